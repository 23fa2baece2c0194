/** Prometheus metrics: the node's, libp2p's and the process's. They share prom-client's one registry for a process. */
import { prometheusMetrics } from '@libp2p/prometheus-metrics'
import { collectDefaultMetrics, Counter, Gauge, Histogram, register } from 'prom-client'
import { PROBLEM_CODES, type Node, type Observer } from '../../node/index.js'

const BUCKETS = [0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 10]

export const libp2pMetrics = prometheusMetrics({ collectDefaultMetrics: false })

/** Starts counting, and returns what gives the metrics as text. */
export function measure(node: Node): () => Promise<string> {
  // By default the event loop's delay is sampled a hundred times a second, which would keep an idle daemon awake.
  collectDefaultMetrics({ eventLoopMonitoringPrecision: 1000 })
  const adds = new Histogram({
    name: 'pass_tech_add_seconds',
    help: 'Adds, until their copies were on disk',
    buckets: BUCKETS,
  })
  const fetches = new Histogram({
    name: 'pass_tech_fetch_seconds',
    help: 'Reads that asked peers',
    buckets: BUCKETS,
  })
  const reads = new Counter({
    name: 'pass_tech_reads_total',
    help: 'Reads, by where the text came from',
    labelNames: ['source'],
  })
  const copies = new Counter({
    name: 'pass_tech_copies_placed_total',
    help: 'Copies that peers acknowledged during adds',
  })
  const relayed = new Counter({ name: 'pass_tech_relayed_bytes_total', help: 'Bytes passed on as a relay' })
  const places = new Gauge({ name: 'pass_tech_relay_places', help: 'Peers that hold a place on this relay' })
  // A labelled counter costs a good part of a local read, so those are tallied here.
  const tally = { local: 0, peer: 0, none: 0 }
  node.observer = {
    added(seconds, placed) {
      adds.observe(seconds)
      copies.inc(placed)
    },
    read(source, seconds) {
      tally[source]++
      if (seconds !== undefined) fetches.observe(seconds)
    },
  } satisfies Observer

  const gauge = (name: string, help: string, label: string): ((values: Record<string, number>) => void) => {
    const metric = new Gauge({ name: `pass_tech_${name}`, help, labelNames: [label] })
    return (values) => Object.entries(values).forEach(([key, value]) => metric.set({ [label]: key }, value))
  }
  const show = {
    peers: gauge('peers', 'Peers', 'state'),
    snippets: gauge('snippets', 'Snippets held', 'role'),
    quota: gauge('quota_bytes', 'Room for copies and cache', 'kind'),
    httpQuota: gauge('http_quota_bytes', 'Room for texts published over HTTP', 'kind'),
    backlog: gauge('backlog', 'Snippets with work pending', 'work'),
    problems: gauge('problem', '1 while status reports this problem', 'code'),
  }

  return async () => {
    const { peers, relay, snippets, quota, httpQuota, backlog, problems } = await node.status()
    show.peers(peers)
    show.snippets(snippets)
    show.quota(quota)
    show.httpQuota(httpQuota ?? {})
    show.backlog({ announce: backlog.unannounced, copy: backlog.lackingCopies })
    show.problems(
      Object.fromEntries(
        PROBLEM_CODES.map((code) => [code, Number(problems.some((each) => each.code === code))]),
      ),
    )
    places.set(relay?.places ?? 0)
    relayed.reset()
    relayed.inc(relay?.bytes ?? 0)
    reads.reset()
    for (const [source, count] of Object.entries(tally)) reads.inc({ source }, count)
    return register.metrics()
  }
}
