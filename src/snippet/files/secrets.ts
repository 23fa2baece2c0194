/** Tells files that look like secrets. It errs towards silence, since a guard that cries wolf gets switched off. */

const BY_NAME: [RegExp, string][] = [
  [/(^|\/)(\.env([._~-][^/]*)?|[^/]+\.env|\.envrc)$/i, 'settings for an environment'],
  [/(^|\/)id_(rsa|dsa|ecdsa|ed25519)(_sk)?$/, 'an SSH key'],
  [/(^|\/)([._]netrc|\.pgpass|\.git-credentials|\.htpasswd|\.pypirc|\.aws\/credentials)$/, 'passwords'],
  [/\.tfstate(\.backup)?$/, "Terraform's state"],
]
/** A file with such a name shows which settings there are, and is meant to be shared. */
const TEMPLATE = /(^|[/._-])(example|sample|template|dist|defaults?)(\.env)?$/i

/** Each begins with fixed characters, which is what makes the search quick. */
const BY_TEXT: [RegExp, string][] = [
  // Code that handles keys has the first line too, but no key follows it. In JSON the line ends are escaped.
  [/-----BEGIN [A-Z ]{0,20}PRIVATE KEY(?: BLOCK)?-----[^]{0,200}?[A-Za-z\d+/]{40}/, 'a private key'],
  [/client-key-data: [A-Za-z\d+/]{40}|PuTTY-User-Key-File-\d: |AGE-SECRET-KEY-1[A-Z\d]{58}/, 'a private key'],
  [/_auth(?:Token)? ?= ?"?[\w+/-]{20}/, "a registry's token"],
  [/aws_secret_access_key ?= ?(?![\w+/]{30}EXAMPLEKEY)[\w+/]{40}/, 'an AWS key'],
  [/gh[pousr]_(?!x{8})[A-Za-z\d]{36}|github_pat_\w{60}|glpat-(?!x{8})[\w-]{20}/, "a forge's token"],
  [/xox[bpars]-\d{9,}-[\w-]{20}|sk_live_[A-Za-z\d]{24}/, "a service's token"],
  // As "export", "add --json" and the page write them.
  [/"editKey": ?"[\da-f]{64}"|"role":"own","token":"[\da-f]{32}"/, 'an edit key or a token'],
]

/** What a file seems to hold, if that is a secret. */
export function secretIn({ path, text }: { path: string; text: string }): string | undefined {
  const byName = text.trim() !== '' && !TEMPLATE.test(path) && BY_NAME.find(([name]) => name.test(path))
  return (byName || BY_TEXT.find(([pattern]) => pattern.test(text)))?.[1]
}
