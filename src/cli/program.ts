/** The command line's grammar. Each command's code is loaded when it runs. */
import { Argument, Command, CommanderError, InvalidArgumentError, Option } from 'commander'
import { version } from '../common/package.js'
import { completionScript, SHELLS } from './completion.js'
import { EXAMPLES } from './examples.js'
import { refuseMangled } from './files/paths.js'
import type { Options } from './options.js'
import { note, print } from './output.js'
import { interruption } from './signals.js'

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value]

function positive(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text)
  throw new InvalidArgumentError('It must be a whole number above 0.')
}

/** The values of the flags and operands that name something on the disk. `--file <path>` names a file of a snippet. */
function pathsGivenTo(command: Command): string[] {
  const values = command.optsWithGlobals()
  const flags = [...command.options, ...(command.parent?.options ?? [])].filter(({ flags }) =>
    /<(file|dir)>|--output/.test(flags),
  )
  const operands = command.processedArgs.filter((_, at) =>
    /^(file|dir)$/.test(command.registeredArguments[at]?.name() ?? ''),
  )
  return [...flags.map((flag): unknown => values[flag.attributeName()]), ...(operands as unknown[])]
    .flat()
    .filter((each) => typeof each === 'string')
}

export function createProgram(): Command {
  const program = new Command('pass-tech')
    .description('Share public text snippets across a peer-to-peer federation.')
    .version(version, '-v, --version')
    .addOption(new Option('-V').hideHelp())
    .on('option:V', () => {
      print(version)
      throw new CommanderError(0, 'commander.version', version)
    })
    .option('--data <dir>', "the data folder (default: the platform's usual one)")
    .option('--config <file>', 'a TOML file of settings')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      outputError: (text, write) =>
        write(
          `pass-tech: ${text
            .replace(/^error: /, '')
            .trim()
            .replaceAll('\n', ' ')}\n`,
        ),
    })
    .exitOverride()

  /** A command whose action gets the global options too, and after them its operands. */
  function command<Given extends Options, Operands extends unknown[]>(
    usage: string,
    summary: string,
    load: () => Promise<(options: Given, ...operands: Operands) => Promise<void>>,
  ): Command {
    const created = program.command(usage).description(summary).option('--json', 'print JSON')
    return created.action(async () => {
      pathsGivenTo(created).forEach(refuseMangled)
      const options = { ...created.optsWithGlobals<Given>(), signal: interruption, note }
      return (await load())(options, ...(created.processedArgs as Operands))
    })
  }
  const peer = [
    '--peer <address>',
    "join this HOST[:PORT] or gateway's URL, and remember it (repeatable)",
    collect,
  ] as const
  const lan = ['--lan', 'find and join other --lan nodes on the local network'] as const

  command(
    'daemon',
    'run a node until it is stopped',
    async () => (await import('./commands/daemon.js')).daemon,
  )
    .alias('serve')
    .option(
      '--listen <[host:]port>',
      'serve peers here, or "off" (repeatable; default: TCP 4747 on all interfaces)',
      collect,
    )
    .option(...peer)
    .option(
      '--announce <host[:port]>',
      "tell peers this address in place of the node's own (repeatable)",
      collect,
    )
    .option('--relay <size>', 'bytes a second to lend to peers behind NAT, or "off" (default: 1MiB)')
    .option(...lan)
    .option('--http <[host:]port>', 'serve HTTP here, or "off" (default: 127.0.0.1:4748)')
    .option('--public-url <url>', "the gateway's link as people use it, with any sub-path")
    .option('--read-only', 'publish and withdraw nothing over HTTP')
    .option('--rate-limit <count>', 'HTTP writes a minute from one client, or "off" (default: 60)')
    .option(
      '--trust-proxy <address>',
      'believe forwarded headers from this address, range or "loopback" (repeatable)',
      collect,
    )
    .option('--http-quota <size>', 'room for texts published over HTTP (default: 256MiB)')
    .option('--write-token <secret>', 'publish over HTTP only for those who send this')
    .option('--http-expires <when>', 'the life of texts from HTTP and netcat that name none (default: never)')
    .option('--http-max-expires <when>', 'the longest life of texts from HTTP and netcat (default: never)')
    .option('--netcat <[host:]port>', 'take texts by plain TCP here, and answer with a link (default: off)')
    .option('--copies <count>', 'copies of each snippet to keep on peers (default: 3)')
    .option('--quota <size>', 'room for copies and cache (default: 1GiB)')
    .option('--sign', 'sign what commands add, unless they say --no-sign')
    .option('--deny-from <uid>', 'deny what the newest revision of this list names (repeatable)', collect)
    .option('--log-level <level>', 'debug, info, warn, error or silent (default: info)')
  command('stop', 'end the running daemon', async () => (await import('./commands/daemon.js')).stop)

  /** The flags of a command that reads files to publish. */
  const withInput = (created: Command): Command =>
    created
      .option('--encoding <label>', 'the encoding of the input, if it is not UTF-8')
      .option('--lossy', 'replace bytes that are not UTF-8, and NULs, with U+FFFD')
      .option('--tail', 'keep the end of an input that is over the limit')
      .option('--together', 'make one snippet of all the files, under the paths given')
      .option(
        '--exclude <glob>',
        "leave a folder's files out, as a line of .gitignore does (repeatable)",
        collect,
      )
      .option('--force', 'publish files that look like secrets')
      .option('--dry-run', 'list what would be published and what left out, and publish nothing')
  const editKey = [
    '--edit-key <hex>',
    "the document's edit key, if it was added with another author key",
  ] as const
  const message = ['-m, --message <text>', 'one line for the history'] as const
  const follow = ['--follow', 'get it from the gateway in the link, and verify it'] as const
  const raw = ['--raw', 'print the exact bytes, also on a terminal'] as const

  withInput(
    command(
      'add [file...]',
      'publish files, folders or standard input, and print their uids',
      async () => (await import('./commands/add.js')).add,
    ),
  )
    .option('--name <name>', "the snippet's file name (default: the file's own)")
    .option('--expires <when>', 'a duration such as 10m, 1h or 7d, or a date (default: never)')
    .option('--sign', "sign it, which puts it on this author's public list")
    .option('--no-sign', 'do not sign it, whatever the setting')
    .option('--lang <language>', 'how the page shows it, which sets the extension of its link')
    .option(...peer)
    .option(...lan)
  command(
    'ref <uid>',
    'print the text of a uid, link or ticket',
    async () => (await import('./commands/ref.js')).ref,
  )
    .aliases(['get', 'cat'])
    .option('-o, --output <path>', "save the text in this file, or a snippet's files in this folder")
    .option('--file <path>', 'take only this one of its files')
    .option('--force', 'replace files that the folder has already')
    .option(...raw)
    .option(...follow)
    .option(...peer)
    .option(...lan)
  withInput(
    command(
      'update <uid> [file...]',
      "publish a file, a folder or standard input as a snippet's next revision",
      async () => (await import('./commands/documents/update.js')).update,
    ),
  )
    .option(...message)
    .option('--base <revision>', 'refuse unless this number or uid is the newest revision', (text) =>
      text.length < 26 ? positive(text) : text,
    )
    .option('--name <name>', 'a new name (default: that of the revision before)')
    .option(...editKey)
    .option(...peer)
    .option(...lan)
  command(
    'edit <uid>',
    'open the newest revision in $VISUAL or $EDITOR, and publish the change',
    async () => (await import('./commands/documents/edit.js')).edit,
  )
    .option(...message)
    .option('--file <path>', 'open this one of its files, and not their folder')
    .option('--force', 'publish files that look like secrets')
    .option(...editKey)
    .option(...peer)
  command(
    'history <uid>',
    "list a snippet's revisions, newest first",
    async () => (await import('./commands/documents/history.js')).history,
  )
    .option(...follow)
    .option(...peer)
  command(
    'diff <uid> [from] [to]',
    'print the change between two revisions (default: the last change)',
    async () => (await import('./commands/documents/diff.js')).diff,
  )
    .option(...raw)
    .option(...follow)
    .option(...peer)
  command(
    'key',
    'show the author id, or save or load the author key',
    async () => (await import('./commands/documents/key.js')).key,
  )
    .addArgument(new Argument('[action]').choices(['export', 'import']))
    .argument('[file]')
  command(
    'share <uid>',
    "print a snippet's link and ticket",
    async () => (await import('./commands/share.js')).share,
  ).option(...peer)
  const withFilters = (created: Command): Command =>
    created
      .option('--author <id>', 'only what this author has signed, by id or by your name for them')
      .option('--name <glob>', 'only snippets with such a name or file, as in "*.log"')
      .option('--since <when>', 'only those from this long ago or this date on, as in 3d or 2026-01-31')
      .option('--limit <count>', 'this many snippets at most', positive)
      .option('--followed', 'only those of followed authors')
      .option('--held', 'all that the node holds, with the copies for others')
      .option(...peer)
  withFilters(
    command(
      'list',
      "list this node's own snippets or an author's, newest first",
      async () => (await import('./commands/lists/list.js')).list,
    ),
  ).alias('ls')
  withFilters(
    command(
      'search <word...>',
      'find own and followed snippets that have all the words',
      async () => (await import('./commands/lists/search.js')).search,
    ),
  ).option(...raw)
  command(
    'follow <author>',
    'keep all that an author signs, for list and search',
    async () => (await import('./commands/lists/follow.js')).follow,
  )
    .option('--as <name>', 'your own name for the author, which does in place of the id')
    .option(...peer)
  command(
    'unfollow <author>',
    'undo follow',
    async () => (await import('./commands/lists/follow.js')).unfollow,
  )
  command(
    'following',
    'list the followed authors',
    async () => (await import('./commands/lists/follow.js')).following,
  ).option(...peer)
  command(
    'withdraw <uid...>',
    'take snippets back',
    async () => (await import('./commands/withdraw.js')).withdraw,
  )
    .alias('rm')
    .option('--token <hex>', 'its token, if it was added on another node')
    .option(...editKey)
    .option(...peer)
  command(
    'pin <uid...>',
    'keep the snippets of uids, links or tickets on this node for good',
    async () => (await import('./commands/pin.js')).pin,
  ).option(...peer)
  command(
    'unpin <uid...>',
    'let snippets be evicted when space is short',
    async () => (await import('./commands/pin.js')).unpin,
  )
  const file = ['--file <file>', 'a list of uids or links, one a line ("-" for standard input)'] as const
  command(
    'deny [uid...]',
    'neither store nor serve these snippets',
    async () => (await import('./commands/deny.js')).deny,
  )
    .option(...file)
    .option('--list', 'print the denied uids')
  command('allow [uid...]', 'undo deny', async () => (await import('./commands/deny.js')).allow).option(
    ...file,
  )

  command(
    'backup <dir>',
    'write a compact copy of the data folder, which starts as this node',
    async () => (await import('./commands/backup.js')).backup,
  )
  command(
    'export [file]',
    'write own snippets and copies as JSON Lines ("-" for standard output)',
    async () => (await import('./commands/export.js')).exportAll,
  ).option('--files <dir>', 'write own snippets as ordinary files in this new folder instead')
  command(
    'import <file>',
    'verify and store the snippets of an export ("-" for standard input)',
    async () => (await import('./commands/import.js')).importAll,
  )
  command(
    'check',
    'rehash every record, and check the indexes',
    async () => (await import('./commands/check.js')).check,
  ).option('--repair', 'rebuild indexes, and fetch damaged records from peers')

  command(
    'join <address>',
    "connect to a peer, by HOST[:PORT] or its gateway's URL, and remember it",
    async () => (await import('./commands/join.js')).join,
  )
  command(
    'leave <peer>',
    'forget a peer, given by id or address, and stay away from it',
    async () => (await import('./commands/join.js')).leave,
  )
  command(
    'drain',
    'hand all that this node holds to others, so that it can be wiped',
    async () => (await import('./commands/drain.js')).drain,
  ).option(...peer)
  command('peers', 'list the known peers', async () => (await import('./commands/peers.js')).peers)
  command('status', 'say how the node is doing', async () => (await import('./commands/status.js')).status)
  program
    .command('completion')
    .description('print a completion script for a shell')
    .addArgument(new Argument('<shell>').choices(SHELLS))
    .action((shell: string) => print(completionScript(program, shell)))
  for (const each of program.commands) {
    const examples = EXAMPLES[each.name()] ?? []
    each.addHelpText('after', ['\nExample:', ...examples].join('\n  pass-tech '))
  }
  return program
}
