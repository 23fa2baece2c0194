# The first process of a machine. machine.js runs it in new mount and process namespaces.
# It moves into an overlay of the root file system, so that all that the machine writes stays in memory.
set -eu
[ $$ = 1 ] || { echo 'This must run in namespaces of its own.' >&2; exit 1; }
scratch=$1 checkout=$2 npm_cache=$3
root=$scratch/root

overlay() {
  local layer
  layer=$(mktemp -d -p "$scratch")
  mkdir -p "$layer/upper" "$layer/work" "$root$2"
  mount -t overlay overlay -o "lowerdir=$1,upperdir=$layer/upper,workdir=$layer/work" "$root$2"
}

mount -t tmpfs tmpfs "$scratch"
overlay / /
overlay "$checkout" /opt/pass-tech
overlay "$npm_cache" /var/cache/npm
mount --bind /dev "$root/dev"
mount -t proc proc "$root/proc"
for folder in run tmp home; do mount -t tmpfs tmpfs "$root/$folder"; done
cd "$root"
pivot_root . .
umount --lazy .
cd /

install /opt/pass-tech/scripts/trials/manual/bin/* /usr/local/bin/
useradd --create-home me
chmod 700 /home/me
# Only the hosts file gives names, and the README's git URL leads to the checkout.
rm -f /etc/resolv.conf /etc/hosts
echo '127.0.0.1 localhost' > /etc/hosts
git config --system url./opt/pass-tech.insteadOf https://example.org/pass-tech.git
git config --system safe.directory '*'

echo booted
read -r
