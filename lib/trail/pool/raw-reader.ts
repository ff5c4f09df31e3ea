import type { Duplex } from 'node:stream'

/** The CommandComplete message that answers SET. */
const SET_DONE = Buffer.from('C\0\0\0\x08SET\0')

/**
 * pg-copy-streams takes the socket from `pg` to read a COPY TO, and stops at the first message it does not expect.
 * If such a reader has the socket, this hides the answer to our SET from it, and then calls `hidden`.
 */
export function hideSetFromRawReader(socket: Duplex, hidden: () => void): void {
  if (socket.listenerCount('data') > 0) return
  const read = socket.read.bind(socket)
  socket.read = (size): unknown => {
    if (size === 0) return read(0)
    const head = read(SET_DONE.length) as Buffer | null
    if (head === null) return null
    Reflect.deleteProperty(socket, 'read')
    if (head.equals(SET_DONE)) hidden()
    else socket.unshift(head)
    return read(size)
  }
}
