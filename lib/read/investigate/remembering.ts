import type { Param } from '../../store/store.js'
import type { Snapshot } from '../snapshot.js'

/**
 * A snapshot that sends each SELECT once. The parts of a page each ask for the same tables and shapes, and within one
 * snapshot the answers are the same. It keeps every answer, so it is not for a read that streams.
 */
export function remembering(snapshot: Snapshot): Snapshot {
  const answers = new Map<string, Promise<unknown[]>>()
  function rows<Row>(build: (param: Param) => string): Promise<Row[]> {
    const values: string[] = []
    const text = build((value) => `$${values.push(value)}`)
    const send = (): Promise<Row[]> =>
      snapshot.rows<Row>((param) => {
        for (const value of values) param(value)
        return text
      })
    if (!/^\s*select\b/.test(text)) return send()
    const key = JSON.stringify([text, values])
    if (!answers.has(key)) answers.set(key, send())
    const copy = (answers.get(key) as Promise<Row[]>).then((found) => [...found])
    // A caller may ask ahead, and never wait for an answer once another has failed.
    copy.catch(() => {})
    return copy
  }
  return { ...snapshot, rows }
}
