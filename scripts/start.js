// `npm start`. npm passes a signal on only to the shell that it started, so the daemon stops when that shell has gone.
const shell = process.ppid
setInterval(() => process.ppid === shell || process.emit('SIGTERM'), 50).unref()

process.argv.splice(2, 0, 'daemon')
await import('../dist/cli/main.js')
