import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { NodeOptions } from './api.js'
import { invalidOption } from '../common/errors.js'
import { pause } from '../common/async.js'
import type { Node } from './node.js'
import { openNode, type InnerOptions } from './open.js'

type Options = Omit<NodeOptions, 'data'>

/** `createTestnet`, with each node's inner parts and tuning open to the project's own tests. */
export class LocalNetwork {
  readonly nodes: Node[] = []
  readonly #folder: string
  readonly #defaults: Options
  readonly #tuning: InnerOptions
  /** What starts each node again on the same folder and port. */
  readonly #restarts: NodeOptions[] = []
  #created = 0

  static async create(
    size: number,
    defaults: Options = {},
    tuning: InnerOptions = {},
  ): Promise<LocalNetwork> {
    if (!Number.isInteger(size) || size < 0) throw invalidOption('The size must be a whole number.')
    const network = new LocalNetwork(await mkdtemp(join(tmpdir(), 'pass-tech-')), defaults, tuning)
    try {
      while (network.nodes.length < size) await network.addNode()
      return network
    } catch (error) {
      await network.stop()
      throw error
    }
  }

  private constructor(folder: string, defaults: Options, tuning: InnerOptions) {
    this.#folder = folder
    this.#defaults = defaults
    this.#tuning = tuning
  }

  async addNode(options: Options = {}): Promise<Node> {
    const data = join(this.#folder, String(this.#created++))
    const peers = this.nodes.find(({ addresses }) => addresses.length > 0)?.addresses ?? []
    const settings = { listen: ['/ip4/127.0.0.1/tcp/0'], peers, ...this.#defaults, ...options, data }
    const node = await openNode(settings, this.#tuning)
    const listen = settings.announce
      ? settings.listen
      : node.addresses.map((address) => address.replace(/\/p2p\/.*/, ''))
    this.#restarts.push({ ...settings, listen, peers: [] })
    this.nodes.push(node)
    await this.#introduce(node)
    return node
  }

  async restart(index: number): Promise<Node> {
    const settings = this.#restarts[index]
    if (!settings) throw invalidOption(`The test network has no node ${index}.`)
    await this.nodes[index]?.stop()
    const node = (this.nodes[index] = await openNode(settings, this.#tuning))
    await this.#introduce(node)
    return node
  }

  async stop(): Promise<void> {
    await Promise.all(this.nodes.map((node) => node.stop()))
    await rm(this.#folder, { recursive: true, force: true })
  }

  /** Waits until the peers that a node has met have met it too, so that their next add counts on it. */
  async #introduce(node: Node): Promise<void> {
    await pause(0)
    const connected = new Set(
      (await node.peers()).flatMap(({ peerId, connected }) => (connected && peerId) || []),
    )
    await Promise.all(
      this.nodes.filter(({ peerId }) => connected.has(peerId)).map((peer) => peer.peersIdentified()),
    )
  }
}
