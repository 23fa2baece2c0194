// Runs one case in a process of its own, and prints its figures as JSON.
import { trial } from '../trials/trial.js'
import * as daemon from './cases/daemon.js'
import * as local from './cases/local.js'
import * as network from './cases/network.js'

await trial({}, async (_, [name, options]) => {
  console.log(JSON.stringify(await { ...daemon, ...local, ...network }[name](JSON.parse(options))))
})
