/** A daemon takes its lock before it has a node, so this face loads none of that. */
export { takeDaemonLock } from '../store/index.js'
