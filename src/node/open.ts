import { within } from '../common/async.js'
import type { NodeOptions } from './api.js'
import { DEFAULT_COPIES, DEFAULT_QUOTA, DEFAULT_RELAY, MAX_COPIES } from './defaults.js'
import { invalidOption } from '../common/errors.js'
import {
  parseAnnounceAddress,
  parseListenAddress,
  parsePeerAddress,
  providerOfDatastoreKey,
  timeOfProviderRecord,
} from '../network/index.js'
import { Federation, type FederationOptions } from '../federation/index.js'
import { DEFAULT_TUNING, type Tuning } from '../common/tuning.js'
import { silent } from '../common/log.js'
import { endpointOf } from '../common/net/address.js'
import { SpoolSpace } from '../common/net/spool.js'
import { pathsOf } from '../common/paths.js'
import { MAX_DENY_LISTS } from '../snippet/limits.js'
import { parseReference } from '../snippet/reference.js'
import { formatUid, parseUid } from '../snippet/uid.js'
import { Node } from './node.js'
import { openStore } from '../store/index.js'

export interface InnerOptions extends Partial<Tuning> {
  /** Leaves the network alone, for a command that only looks at the store or changes it. */
  offline?: boolean | 'unless it has lists to read'
  /** The folder may be a daemon's, whose quota is not known, so nothing but cache is evicted. */
  borrowed?: boolean
  /** The clock, in Unix milliseconds, so that tests can set one node's wrong. */
  now?: () => number
  metrics?: FederationOptions['metrics']
}

/** `createNode`, with the options that only the project itself uses. */
export async function openNode(
  options: NodeOptions,
  { offline = false, borrowed = false, now = () => Date.now(), metrics, ...tuned }: InnerOptions = {},
): Promise<Node> {
  const {
    data,
    listen,
    peers,
    announce,
    copies = DEFAULT_COPIES,
    quota = DEFAULT_QUOTA,
    relay = DEFAULT_RELAY,
    lan = false,
    sign = false,
    denyFrom,
    logger: log = silent,
    ...unknown
  } = { ...options }
  const [mistyped] = Object.keys(unknown)
  demand(mistyped === undefined, `"${mistyped}" is not an option of createNode.`)
  demand(typeof data === 'string' && data !== '', '"data" must be the path of a folder.')
  demand(
    Number.isInteger(copies) && copies >= 0 && copies <= MAX_COPIES,
    `"copies" must be a whole number from 0 to ${MAX_COPIES}.`,
  )
  demand(Number.isSafeInteger(quota) && quota >= 0, '"quota" must be a whole number of bytes.')
  demand(
    relay === 'off' || (Number.isSafeInteger(relay) && relay >= 0),
    '"relay" must be a whole number of bytes a second, or "off".',
  )
  demand(typeof lan === 'boolean', '"lan" must be true or false.')
  demand(typeof sign === 'boolean', '"sign" must be true or false.')
  const denyLists = parseDenyLists(denyFrom)
  const listening = (await Promise.all(listOf(listen, 'listen').map(parseListenAddress))).flat()
  const port = listening.map((address) => endpointOf(address)?.port).find(Boolean)
  const addresses = {
    peers: listOf(peers, 'peer').map(parsePeerAddress),
    announce: listOf(announce, 'announce').map((address) => parseAnnounceAddress(address, port)),
    listen: listening,
  }

  const tuning = { ...DEFAULT_TUNING, ...tuned }
  const providerLimits = {
    total: tuning.maxProviderRecords,
    perPeer: tuning.maxProviderRecordsPerPeer,
    providerOf: providerOfDatastoreKey,
    timeOf: timeOfProviderRecord,
  }
  const store = await openStore({ data, quota, now, providerLimits, log })
  const spools = new SpoolSpace(pathsOf(data).run, tuning.spoolMemory, tuning.spoolDisk)
  const hasLists = denyLists.length > 0 || store.tables.follows.authors.count() > 0
  const federation = await Federation.start({
    ...addresses,
    store,
    spools,
    copies,
    relay: relay === 'off' ? 0 : relay,
    lan,
    offline: typeof offline === 'boolean' ? offline : !hasLists,
    borrowed,
    metrics,
    tuning,
    log,
  }).catch(async (error: unknown) => {
    await store.close()
    throw error
  })
  const node = new Node(store, federation, { sign, denyFrom: denyLists })
  try {
    await node.denyLists.liftOthers()
    await within(tuning.joinWait, node.denyLists.catchUp())
    return node
  } catch (error) {
    await node.stop({ atOnce: true })
    throw error
  }
}

function parseDenyLists(given: NodeOptions['denyFrom'] = []): Uint8Array[] {
  demand(
    Array.isArray(given) && given.length <= MAX_DENY_LISTS,
    `"denyFrom" must be an array of up to ${MAX_DENY_LISTS} uids or links.`,
  )
  return [...new Set(given.map((each) => formatUid(parseReference(each).uid)))].map(parseUid)
}

function demand(condition: boolean, message: string): void {
  if (!condition) throw invalidOption(message)
}

function listOf(texts: readonly string[] = [], use: string): readonly string[] {
  demand(Array.isArray(texts), `The ${use} addresses must be an array of strings.`)
  return texts
}
