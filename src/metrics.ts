/** Prometheus metrics. They are read off the node's own counts when they are asked for. */
import { Gauge, Registry } from 'prom-client'
import type { Node } from './node.js'

export async function metricsOf(node: Node): Promise<string> {
  const { peers, snippets, quota, backlog } = await node.status()
  const registry = new Registry()
  const gauge = (name: string, help: string, label: string, values: Record<string, number>): void => {
    const metric = new Gauge({ name: `pass_tech_${name}`, help, labelNames: [label], registers: [registry] })
    for (const [key, value] of Object.entries(values)) metric.set({ [label]: key }, value)
  }
  gauge('peers', 'Peers', 'state', peers)
  gauge('snippets', 'Snippets held', 'role', snippets)
  gauge('quota_bytes', 'Room for copies and cache', 'kind', quota)
  gauge('backlog', 'Snippets that work is owed for', 'work', {
    announce: backlog.unannounced,
    copy: backlog.lackingCopies,
  })
  return registry.metrics()
}
