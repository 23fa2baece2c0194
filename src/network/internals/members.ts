/** A patch on a member that a library has renamed would do nothing, and give no sign of that. */

const reported = new Set<string>()

/**
 * Returns the function that casts an object of a library to its internals, and throws if one of the `members` is missing.
 * Each is a path, such as `network.timeout`, and that of a function ends in `()`. An object is checked only once.
 */
export function internalsOfLibrary<Internals>(
  library: string,
  members: string[],
): (target: object) => Internals {
  const checked = new WeakSet<object>()
  return (target) => {
    if (!checked.has(target)) {
      const missing = members.find((member) => !has(target, member))
      if (missing !== undefined) fail(library, missing)
      checked.add(target)
    }
    return target as Internals
  }
}

function has(target: object, member: string): boolean {
  let value: unknown = target
  try {
    for (const name of member.replace('()', '').split('.')) {
      const owner = value as Record<string, unknown>
      value = owner[name]
      if (value === undefined && !(name in owner)) return false
    }
  } catch {
    // The path has ended early, or libp2p's container was asked for a component that it lacks.
    return false
  }
  return !member.endsWith('()') || typeof value === 'function'
}

/** libp2p keeps the errors of incoming connections and streams to itself, so there is a warning too. */
function fail(library: string, member: string): never {
  const message = `The installed ${library} has no "${member}", which pass-tech relies on. Install the version that pass-tech's package.json names.`
  if (!reported.has(message)) process.emitWarning(message)
  reported.add(message)
  throw new Error(message)
}
