/** The command line's grammar. Each command's code is loaded when it runs. */
import { Argument, Command, CommanderError, InvalidArgumentError, Option } from 'commander'
import { version } from '../common/version.js'
import { completionScript, SHELLS } from './completion.js'
import { EXAMPLES } from './examples.js'
import type { Options } from './options.js'
import { print } from './output.js'

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value]

function positive(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text)
  throw new InvalidArgumentError('It must be a whole number above 0.')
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
    return created.action(async () =>
      (await load())(created.optsWithGlobals<Given>(), ...(created.processedArgs as Operands)),
    )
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
    .option('--log-level <level>', 'debug, info, warn, error or silent (default: info)')
  command('stop', 'end the running daemon', async () => (await import('./commands/daemon.js')).stop)

  command(
    'add [file...]',
    'publish files, or standard input, and print their uids',
    async () => (await import('./commands/add.js')).add,
  )
    .option('--name <name>', "the snippet's file name (default: the file's own)")
    .option('--expires <when>', 'a duration such as 10m, 1h or 7d, or a date (default: never)')
    .option('--lang <language>', 'how the page shows it, which sets the extension of its link')
    .option('--encoding <label>', 'the encoding of the input, if it is not UTF-8')
    .option(...peer)
    .option(...lan)
  command(
    'ref <uid>',
    'print the text of a uid, link or ticket',
    async () => (await import('./commands/ref.js')).ref,
  )
    .aliases(['get', 'cat'])
    .option('-o, --output <file>', 'save the text in this file')
    .option('--raw', 'print the exact bytes, also on a terminal')
    .option('--follow', 'get it from the gateway in the link, and verify it')
    .option(...peer)
    .option(...lan)
  command(
    'share <uid>',
    "print a snippet's link and ticket",
    async () => (await import('./commands/share.js')).share,
  ).option(...peer)
  command(
    'list',
    "list this node's own snippets, newest first",
    async () => (await import('./commands/list.js')).list,
  )
    .alias('ls')
    .option('--limit <count>', 'list this many at most', positive)
  command(
    'withdraw <uid>',
    'take a snippet back',
    async () => (await import('./commands/withdraw.js')).withdraw,
  )
    .alias('rm')
    .option('--token <hex>', 'its token, if it was added on another node')
    .option(...peer)
  command(
    'pin <uid>',
    'keep the snippet of a uid, link or ticket on this node for good',
    async () => (await import('./commands/pin.js')).pin,
  ).option(...peer)
  command(
    'unpin <uid>',
    'let a snippet be evicted when space is short',
    async () => (await import('./commands/pin.js')).unpin,
  )
  const file = ['--file <file>', 'a list of uids or links, one a line ("-" for standard input)'] as const
  command(
    'deny [uid...]',
    'neither store nor serve these snippets',
    async () => (await import('./commands/deny.js')).deny,
  ).option(...file)
  command('allow [uid...]', 'undo deny', async () => (await import('./commands/deny.js')).allow).option(
    ...file,
  )

  command(
    'backup <dir>',
    'write a compact copy of the data folder, which starts as this node',
    async () => (await import('./commands/backup.js')).backup,
  )
  command(
    'export <file>',
    'write own snippets and copies as JSON Lines ("-" for standard output)',
    async () => (await import('./commands/export.js')).exportAll,
  )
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
