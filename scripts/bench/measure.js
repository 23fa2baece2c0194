// Runs one case in a process of its own, and prints its figures as JSON.
import { trial } from '../trials/trial.js'

// Only the case's own file is loaded, since some cases measure memory.
await trial({}, async (_, [path, options]) => {
  const [file, name] = path.split('.')
  const cases = await import(`./cases/${file}.js`)
  console.log(JSON.stringify(await cases[name](JSON.parse(options))))
})
