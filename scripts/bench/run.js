// npm run bench [-- --quick] [GROUP...] prints the table of docs/contributing/performance.md.
// --quick only shows that it all runs.
import { execFileSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { cpus } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { DEFAULT_TUNING } from '../../dist/common/tuning.js'
import { install, RELEASES } from '../../test/helpers/releases.js'
import { openScope } from '../../test/helpers/scope.js'
import { median } from './timing.js'

const { values, positionals } = parseArgs({ options: { quick: { type: 'boolean' } }, allowPositionals: true })
const cwd = import.meta.dirname
const node24 = join(cwd, 'node_modules/node/bin/node')
if (!existsSync(node24)) execFileSync('npm', ['ci', '--no-audit'], { cwd, stdio: ['ignore', 2, 2] })

// Every process of a case inherits this.
if (values.quick) process.env.BENCH_QUICK = '1'

const scaled = (full, quick) => (values.quick ? quick : full)
const [size, operations, heliaOperations] = [scaled(20, 6), scaled(200, 8), scaled(40, 2)]

function measure(name, options, node = node24, prefix = []) {
  const args = ['--expose-gc', 'measure.js', name, JSON.stringify({ size, operations, ...options })]
  const [program, ...rest] = [...prefix, node, ...args]
  const figures = JSON.parse(execFileSync(program, rest, { cwd, stdio: ['ignore', 'pipe', 2] }))
  if (!Object.values(figures).every((figure) => figure > 0))
    throw new Error(`${name} gave ${JSON.stringify(figures)}`)
  return figures
}

const show = (figure) => Number(figure.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 4 })
const ms = (figure) => `${show(figure)} ms`
const perSecond = (figure) => `${show(figure)}/s`

const megabytes = (figure) => `${show(figure)} MB`

/** A row of the table. `target` is a comparison and a number, such as `≤ 2`. */
function row(work, ours, theirs, result, target, unit = ' ×') {
  const [sign, bound] = target.split(' ')
  const met =
    sign === '≥' ? result >= Number(bound) : sign === '≤' ? result <= Number(bound) : result < Number(bound)
  console.log(
    `| ${work} | ${ours} | ${theirs} | ${show(result)}${unit} | ${target}${unit}${met || values.quick ? '' : ', **missed**'} |`,
  )
}

const slower = (work, ours, name, theirs, target) =>
  row(work, ms(ours), `${name} ${ms(theirs)}`, ours / theirs, target)
const faster = (work, ours, name, theirs, target) =>
  row(work, ms(ours), `${name} ${ms(theirs)}`, theirs / ours, target, ' × faster')

/** Builds the release of format 2, once, and names its folder to the cases. In a quick run this version stands in for it. */
function buildRelease() {
  process.env.BENCH_RELEASE ??= values.quick ? join(cwd, '../..') : install(RELEASES['format 2'].commit)
}

/** Runs a case for pass-tech and a rival in turn, on this Node.js. Returns what prints one figure's row, as medians. */
function beside(rival, name, runs, options) {
  const pairs = Array.from({ length: scaled(runs, 1) }, () =>
    ['pass-tech', rival].map((contender) =>
      measure(name, { contender, seconds: scaled(20, 1), ...options }, process.execPath),
    ),
  )
  return (work, figure, format, target) => {
    const [ours, theirs] = [0, 1].map((side) => format(median(pairs.map((pair) => pair[side][figure]))))
    const ratio = median(pairs.map(([first, second]) => first[figure] / second[figure]))
    if (target) row(work, ours, `${rival} ${theirs}`, ratio, target)
    else console.log(`| ${work} | ${ours} | ${rival} ${theirs} | ${show(ratio)} × | |`)
  }
}

const DELAY_MS = 50

const GROUPS = {
  steady() {
    const print = beside('hyperdht', 'steady.steady', 5)
    print('Steady remote read, p50', 'refP50', ms, '≤ 0.6')
    print('Steady remote read, p99', 'refP99', ms, '≤ 1')
    print('Steady add, p50', 'addP50', ms, '≤ 1.25')
    print('Steady add, p99', 'addP99', ms, '≤ 3')
    print('CPU for an add, with its background work', 'addCpu', ms, '≤ 1.25')
    print(`Resident memory of ${size} nodes`, 'resident', megabytes, '≤ 1.5')
  },
  disk() {
    // Both sides run under strace, which stops a thread only at a flush.
    const strace = ['strace', '-f', '--seccomp-bpf', '-o', '/dev/null', '-e', 'trace=fdatasync']
    const options = { contender: 'pass-tech', seconds: scaled(20, 1) }
    const pairs = Array.from({ length: scaled(5, 1) }, () =>
      [['-e', 'inject=fdatasync:delay_exit=100000:when=50+50'], []].map(
        (delay) => measure('steady.steady', options, process.execPath, [...strace, ...delay]).refP99,
      ),
    )
    const [slow, usual] = [0, 1].map((side) => ms(median(pairs.map((pair) => pair[side]))))
    const ratio = median(pairs.map(([first, second]) => first / second))
    row('One flush in 50 takes 100 ms more: read, p99', slow, `the usual disk ${usual}`, ratio, '≤ 2')
  },
  rate() {
    const print = beside('hyperdht', 'steady.highestRate', 1, {
      seconds: scaled(6, 1),
      maxSteps: scaled(12, 1),
    })
    print('Highest rate with p99 under 50 ms', 'rate', perSecond)
  },
  apart() {
    const print = beside('hyperdht', 'steady.steady', 1, { apart: true })
    print('A process for each node: read, p50', 'refP50', ms)
    print('A process for each node: add, p50', 'addP50', ms)
  },
  delay() {
    if (process.getuid() !== 0) return console.error('The rows with a delay need root, and are left out.')
    const print = beside('hyperdht', 'steady.steady', 1, { apart: true, delay: DELAY_MS, scale: 0.2 })
    const roundTrips = (figure) => `${show(figure / (2 * DELAY_MS))} round trips`
    print(`${DELAY_MS} ms each way: read, p50`, 'refP50', roundTrips)
    print(`${DELAY_MS} ms each way: add, p50`, 'addP50', roundTrips)
  },
  repair() {
    for (const snippets of scaled([30_000, 300_000], [500])) {
      const figures = measure('repair.repair', { snippets, adds: scaled(20, 1) }, process.execPath)
      const { restartBytes, fillTime, importTime, fillBytes, recordBytes, usualAdd, addMeanwhile } = figures
      const size = `${show(snippets)} snippets`
      const seconds = (time) => `${show(time / 1000)} s`
      row(`${size}: sent for a restart`, '', '', restartBytes / 1e6, '< 1', ' MB')
      row(
        `${size}: filling a replacement`,
        seconds(fillTime),
        `an import ${seconds(importTime)}`,
        fillTime / importTime,
        '≤ 3',
      )
      row(
        `${size}: sent for that`,
        megabytes(fillBytes / 1e6),
        `the records ${megabytes(recordBytes / 1e6)}`,
        fillBytes / recordBytes,
        '≤ 3',
      )
      row(
        `${size}: slowest add meanwhile`,
        `p50 ${ms(addMeanwhile)}`,
        `p50 before ${ms(usualAdd)}`,
        figures.slowestAdd,
        '< 2000',
        ' ms',
      )
    }
  },
  small() {
    const [ours, hyper] = ['pass-tech', 'hyperdht'].map((contender) =>
      measure('network.small', { contender }),
    )
    slower(`Remote \`ref\`, ${size} nodes, p50`, ours.refP50, 'hyperdht', hyper.refP50, '≤ 1')
    slower(`Remote \`ref\`, ${size} nodes, p99`, ours.refP99, 'hyperdht', hyper.refP99, '≤ 3')
    slower(
      `\`add\` with three copies, p50 (p99 ${ms(ours.addP99)})`,
      ours.addP50,
      'hyperdht',
      hyper.addP50,
      '≤ 2',
    )
    const helia = measure('network.small', { contender: 'helia', operations: heliaOperations })
    faster(`Remote \`ref\`, ${size} nodes, p50`, ours.refP50, 'Helia', helia.refP50, '≥ 50')
    faster('`add` with three copies, p50', ours.addP50, 'Helia', helia.addP50, '≥ 20')
  },
  wide() {
    const [ours, hyper] = ['pass-tech', 'hyperdht'].map((contender) =>
      measure('network.small', { contender, size: scaled(60, 8), readsOnly: true }),
    )
    slower(
      `Remote \`ref\`, ${scaled(60, 8)} nodes, p50, no misses`,
      ours.refP50,
      'hyperdht',
      hyper.refP50,
      '≤ 2',
    )
  },
  silent() {
    slower(
      'Remote `ref`, nearest holder silent, p99',
      measure('network.silentHolder').refP99,
      'timeout',
      DEFAULT_TUNING.requestTimeout,
      '< 0.1',
    )
  },
  large() {
    const ours = measure('network.large', { contender: 'pass-tech' }).refP50
    slower('Remote `ref` of 1 MiB, p50', ours, 'bare stream', measure('network.bareStream').refP50, '≤ 2')
    faster(
      'Remote `ref` of 1 MiB, p50',
      ours,
      'Helia',
      measure('network.large', { contender: 'helia', operations: heliaOperations }).refP50,
      '≥ 1',
    )
  },
  revisions() {
    const [ours, hyper] = ['pass-tech', 'hyperdht'].map((contender) =>
      measure('documents.revisions', { contender, operations: scaled(100, 4) }),
    )
    slower(
      `First read of \`:latest\`, ${size} nodes, p50`,
      ours.latest,
      '`mutableGet`',
      hyper.latest,
      '≤ 1.25',
    )
    slower('`update` with three copies, p50', ours.update, '`mutablePut`', hyper.update, '≤ 2.5')
    const { roundTrips } = measure('documents.delayed', { operations: scaled(30, 2), delay: DELAY_MS })
    row(
      `${DELAY_MS} ms each way: first read of \`:latest\`, p50`,
      '',
      '',
      roundTrips,
      '< 2.5',
      ' round trips',
    )
  },
  histories() {
    const lengths = [10, scaled(10_000, 60)]
    const figures = measure('documents.long', { lengths, operations: 9 })
    for (const [name, label] of Object.entries({
      latest: '`:latest`',
      numbered: '`UID:N`',
      update: '`update`',
    }))
      slower(
        `${label} with ${show(lengths[1])} revisions`,
        figures[`${name}1`],
        'with ten',
        figures[`${name}0`],
        '≤ 2',
      )
  },
  files() {
    for (const [bytes, label] of [
      [100_000, '100 kB'],
      [10_000_000, '10 MB'],
    ]) {
      for (const [letter, script] of [
        ['e', 'ASCII'],
        ['é', 'not ASCII'],
      ]) {
        const figures = measure('network.files', {
          bytes,
          letter,
          operations: scaled(bytes > 1e6 ? 5 : 40, 1),
        })
        slower(
          `\`add\` of 1,000 files, ${label}, ${script}`,
          figures.addFiles,
          'one text',
          figures.addText,
          '≤ 2',
        )
        slower(`Remote \`get\` of them`, figures.getFiles, 'one text', figures.getText, '≤ 2')
      }
    }
  },
  search() {
    const memories = scaled([30_000, 300_000], [300]).map((texts) => {
      const figures = measure('search.search', { texts, seconds: scaled(5, 0.1) }, process.execPath)
      const size = `${show(texts)} texts`
      slower(`${size}: a rare word`, figures.rare, 'ripgrep', figures.rgRare, '≤ 1')
      slower(`${size}: a common word`, figures.common, 'ripgrep', figures.rgCommon, '≤ 1')
      slower(`${size}: a daemon's first search`, figures.first, 'ripgrep', figures.rgRare, '≤ 1')
      slower(`${size}: a read meanwhile, p99`, figures.busy, 'with no search', figures.quiet, '≤ 2')
      return figures.memory
    })
    const [few, many = few] = memories
    row(
      'Memory with the larger store',
      megabytes(many),
      `with the smaller ${megabytes(few)}`,
      many / few,
      '≤ 1.1',
    )
  },
  unknown() {
    const { p50, slowest } = measure('network.unknown', { operations: scaled(40, 2) })
    row('An unknown uid, slowest', `p50 ${ms(p50)}`, '', slowest, '< 2000', ' ms')
  },
  announce() {
    const { sweep, provide } = measure('network.announcing', {
      backlog: scaled(2000, 20),
      provided: scaled(100, 3),
    })
    row(
      'Announcing a backlog',
      perSecond(sweep),
      `ten \`provide\` at a time ${perSecond(provide)}`,
      sweep / provide,
      '≥ 20',
    )
  },
  local() {
    const { ref, get, refRatio, add, put, addRatio } = measure('local.local', {
      operations: scaled(20_000, 100),
    })
    row('Local `ref`', perSecond(ref), `\`lmdb\` ${perSecond(get)}`, refRatio, '≥ 0.4')
    row('Durable local `add`, 64 in flight', perSecond(add), `\`lmdb\` ${perSecond(put)}`, addRatio, '≥ 0.3')
  },
  okvs() {
    const { get, getRatio, put, putRatio } = measure('local.layer', { operations: scaled(50_000, 1000) })
    row('okvs gets', perSecond(get), '`lmdb`', getRatio, '≥ 0.8')
    row('okvs batched puts', perSecond(put), '`lmdb`', putRatio, '≥ 0.8')
  },
  http() {
    const { raw, bare, ratio } = measure('daemon.http', { seconds: scaled(4, 1) })
    row('`GET /raw/:uid`, 64 connections', perSecond(raw), `\`node:http\` ${perSecond(bare)}`, ratio, '≥ 0.6')
  },
  command() {
    const { ref, bare, ratio } = measure('daemon.command', { operations: scaled(70, 2) })
    row('`pass-tech ref`, whole process', ms(ref), `\`node -e 0\` ${ms(bare)}`, ratio, '≤ 3')
  },
  startup() {
    buildRelease()
    const figures = measure('startup.startup', { operations: scaled(15, 1) }, process.execPath)
    for (const [name, work, target] of [
      ['ref', '`ref TICKET`', '≤ 0.3'],
      ['add', '`add` with no daemon', '≤ 0.3'],
      ['list', '`list` with no daemon', '≤ 0.2'],
    ])
      slower(work, figures[name], 'format 2', figures[`${name}Before`], target)
  },
  release() {
    buildRelease()
    const single = measure('network.besideRelease', { operations: scaled(600, 4) }, process.execPath)
    for (const [name, work] of Object.entries({ ref: 'Remote `ref`', add: '`add` with three copies' }))
      row(
        `${work}, one at a time, p50`,
        ms(single[name]),
        `release ${ms(single[`${name}Before`])}`,
        single[`${name}Ratio`],
        '≤ 1.1',
      )
    const steady = beside('release', 'steady.steady', 5)
    steady('Steady remote read, p50', 'refP50', ms, '≤ 1')
    steady('Steady remote read, p99', 'refP99', ms, '≤ 1')
    steady('Steady add, p50', 'addP50', ms, '≤ 1')
    steady('CPU for an add, with its background work', 'addCpu', ms, '≤ 1')
    steady(`Resident memory of ${size} nodes`, 'resident', megabytes, '≤ 1')
    const { raw, before, ratio } = measure(
      'daemon.httpBesideRelease',
      { seconds: scaled(4, 1) },
      process.execPath,
    )
    row('`GET /raw/:uid`, 64 connections', perSecond(raw), `release ${perSecond(before)}`, ratio, '≥ 1')
  },
  popular() {
    const readers = scaled(200, 6)
    const { share } = measure('popular.tickets', { readers })
    row(`${readers} readers of a ticket: the busiest of four holders`, '', 'an even share', share, '≤ 1.5')
    const { bare, latest, ratio, requests } = measure('popular.gateway', { seconds: scaled(4, 1) })
    row(
      '`GET /raw/:uid:latest`, 64 connections',
      perSecond(latest),
      `a bare uid ${perSecond(bare)}`,
      ratio,
      '≥ 0.8',
    )
    console.log(`| Requests to the holders meanwhile | ${perSecond(requests)} | | | |`)
  },
  idle() {
    const { resident, stop } = measure('daemon.idle', { seconds: scaled(45, 0) })
    row(`An idle daemon with ${size - 1} peers, resident`, '', '', resident, '< 150', ' MB')
    row('Stopping it with SIGTERM', '', '', stop, '< 2000', ' ms')
  },
  growth() {
    const sizes = scaled([100_000, 1_000_000], [100, 1000])
    const figures = measure('local.growth', { sizes, operations: scaled(1000, 5) })
    const [few, many] = sizes.map(show)
    const labels = {
      ref: '`ref`',
      cold: '`ref` just after the start,',
      add: '`add`',
      status: '`status`',
      start: 'Start and stop',
    }
    for (const [name, label] of Object.entries(labels))
      slower(`${label} with ${many} stored`, figures[`${name}1`], `with ${few}`, figures[`${name}0`], '≤ 1.5')
    row(
      `Heap with ${many} stored`,
      `${show(figures.heap1)} MB`,
      `with ${few} ${show(figures.heap0)} MB`,
      figures.heap1 / figures.heap0,
      '≤ 1.1',
    )
    console.log(`| Disk a snippet | ${show(figures.disk1)} B | with ${few} ${show(figures.disk0)} B | | |`)
  },
}

console.log(`${cpus().length} × ${cpus()[0].model}, Node.js ${execFileSync(node24, ['--version'])}`)
console.log('| Work | pass-tech | Beside | Result | Target |\n| --- | --- | --- | --- | --- |')
const close = openScope()
try {
  for (const name of positionals.length > 0 ? positionals : Object.keys(GROUPS)) {
    if (!Object.hasOwn(GROUPS, name)) throw new Error(`The groups are ${Object.keys(GROUPS).join(', ')}`)
    GROUPS[name]()
  }
} finally {
  await close()
}
