import { once } from 'node:events'
import { createServer } from 'node:net'

/** AuthenticationOk, and ReadyForQuery with no transaction. */
const WELCOME = Buffer.from('R\0\0\0\x08\0\0\0\0Z\0\0\0\x05I')
const IDLE = Buffer.from('Z\0\0\0\x05I')
/** Query, Sync and Flush: the messages after which a client waits for the reply. */
const AWAITED = 'QSH'

/** A client's messages after its start-up, in the batches that it waits on. */
async function* batchesOf(socket) {
  let buffer = Buffer.alloc(0)
  let batch
  for await (const chunk of socket) {
    buffer = Buffer.concat([buffer, chunk])
    for (;;) {
      const typeLength = batch ? 1 : 0 // the start-up message has no type
      const length = buffer.length < typeLength + 4 ? Infinity : typeLength + buffer.readInt32BE(typeLength)
      if (buffer.length < length) break
      const message = buffer.subarray(0, length)
      const type = String.fromCharCode(message[0])
      buffer = buffer.subarray(length)
      if (!batch) {
        batch = []
        socket.write(WELCOME)
      } else if (type === 'X') {
        return
      } else {
        batch.push(message)
        if (AWAITED.includes(type)) yield Buffer.concat(batch.splice(0))
      }
    }
  }
}

/**
 * Lets `pg` and the command reach PGlite until the test ends, and gives the URL. PGlite has one session, so the
 * connections take turns, a transaction at a time. They share its settings, and COPY FROM STDIN does not work.
 */
export async function servePGlite(t, db) {
  let lastTurn = Promise.resolve()
  async function takeTurn() {
    const previous = lastTurn
    let end
    lastTurn = new Promise((resolve) => (end = resolve))
    await previous
    return end
  }

  async function serve(socket) {
    let endTurn
    try {
      for await (const batch of batchesOf(socket)) {
        // PGlite would wait for the rows in a loop that nothing can interrupt.
        if (/^Q.{4}\s*copy\b[^;]*\bfrom stdin\b/is.test(batch.toString('latin1')))
          throw new Error('PGlite cannot COPY FROM STDIN. Give this test the needsServer option.')
        endTurn ??= await takeTurn()
        const reply = Buffer.from(await db.execProtocolRaw(batch))
        socket.write(reply)
        if (reply.subarray(-IDLE.length).equals(IDLE)) {
          endTurn()
          endTurn = undefined
        }
      }
    } catch (error) {
      // A client may hang up at any time.
      if (!['ECONNRESET', 'EPIPE', 'ERR_STREAM_PREMATURE_CLOSE'].includes(error.code)) throw error
    } finally {
      if (endTurn) await db.exec('rollback').finally(endTurn)
    }
  }

  const sessions = new Map()
  const server = createServer({ noDelay: true }, (socket) => sessions.set(socket, serve(socket)))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(async () => {
    server.close()
    for (const socket of sessions.keys()) socket.destroy()
    await Promise.all(sessions.values())
  })
  return `postgres://postgres@127.0.0.1:${server.address().port}/postgres`
}
