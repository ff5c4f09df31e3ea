import { setImmediate as tick } from 'node:timers/promises'

/** The messages of the warnings that `fn` makes the process emit. */
export async function warningsOf(fn) {
  const messages = []
  const listen = ({ code, message }) => code === 'FST_THREADLINE_CONFIG' && messages.push(message)
  await tick()
  process.on('warning', listen)
  try {
    await fn()
    await tick()
    return messages
  } finally {
    process.off('warning', listen)
  }
}
