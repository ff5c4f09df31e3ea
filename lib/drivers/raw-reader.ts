import type { Duplex } from 'node:stream'

/** The answer to `setConfig`: RowDescription with no columns, and CommandComplete. */
const ANSWER = Buffer.from('T\0\0\0\x06\0\0C\0\0\0\x0dSELECT 0\0')

/**
 * pg-copy-streams takes the socket from `pg` to read a COPY TO, and stops at the first message it does not expect.
 * If such a reader has the socket, this hides that answer from it, and then calls `hidden`.
 */
export function hideFromRawReader(socket: Duplex, hidden: () => void): void {
  if (socket.listenerCount('data') > 0) return
  const read = socket.read.bind(socket)
  socket.read = (size): unknown => {
    if (size === 0) return read(0)
    const head = read(ANSWER.length) as Buffer | null
    if (head === null) return null
    Reflect.deleteProperty(socket, 'read')
    if (head.equals(ANSWER)) hidden()
    else socket.unshift(head)
    return read(size)
  }
}
