/** Which nodes should hold a key. All else in the federation asks these functions, which look only at their arguments. */
import { distance, nearest } from '../common/keyspace.js'

export interface Located {
  position: number
}

/** Chooses from `nodes`, the best first. */
export type Choice = <Node extends Located>(
  position: number,
  nodes: readonly Node[],
  count: number,
  machineOf: (node: Node) => string,
) => Node[]

/** The `count` nodes that should hold a key: the nearest on each machine, and further ones only if machines are too few. */
export const holdersOf: Choice = (position, nodes, count, machineOf) =>
  candidatesFor(position, nodes, count, machineOf).slice(0, count)

/** The peers to ask: the holders, and then the rest of the `count` nearest, since nodes can disagree on which share a machine. */
export const candidatesFor: Choice = (position, nodes, count, machineOf) => {
  const nearestOn = new Map<string, (typeof nodes)[number]>()
  for (const node of nodes) {
    const machine = machineOf(node)
    const rival = nearestOn.get(machine)
    if (!rival || distance(node.position, position) < distance(rival.position, position))
      nearestOn.set(machine, node)
  }
  return [...new Set([...nearest(nearestOn.values(), position, count), ...nearest(nodes, position, count)])]
}

/** Which of the nodes that have a key sends it to those that lack it. The nearest share that work evenly. */
export function senderOf<Node extends Located>(
  position: number,
  nodes: Node[],
  count: number,
): Node | undefined {
  const near = nearest(nodes, position, Math.max(1, count))
  return near[position % near.length]
}

/** Whether a node is one of the `count` nearest a key by distance alone, which is where a search in the DHT ends. */
export function isAmongNearest(position: number, node: Located, others: Located[], count: number): boolean {
  return nearest([node, ...others], position, count).includes(node)
}
