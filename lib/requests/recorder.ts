import { type ActionRecord, recordActions } from '../capture/record-actions.js'
import { withoutAmbient } from '../context/ambient.js'
import { codeOf, RecordTimedOut } from '../errors.js'
import { type Database, withConnection } from '../store/db.js'
import type { Store } from '../store/store.js'
import { severable } from '../upkeep/severable.js'

const PATIENCE_MS = 5000
/** Of one round trip. A record weighs one, and so does each of its targets. */
const MAX_WEIGHT = 1000

/** The SQLSTATEs that are about the connection, the server or the role, and would be the same for any record. */
const ABOUT_THE_DATABASE = /^(?:08|25|28|3D|5[3578]|42501)/

/** Whether PostgreSQL has refused what a record holds. Nothing of that statement was stored then. */
export function isBadRecord(error: unknown): boolean {
  return error instanceof Error && 'severity' in error && !ABOUT_THE_DATABASE.test(codeOf(error) ?? '08')
}

/** Fails if a record is not committed in the time that a request may wait for it. `onLate` is called just before. */
export function inRecordingTime(recording: Promise<void>, onLate?: () => void): Promise<void> {
  let timer: NodeJS.Timeout
  return new Promise<void>((resolve, reject) => {
    timer = setTimeout(() => {
      onLate?.()
      reject(new RecordTimedOut(PATIENCE_MS / 1000))
    }, PATIENCE_MS)
    recording.then(resolve, reject)
  }).finally(() => clearTimeout(timer))
}

interface Entry {
  record: ActionRecord
  resolve: () => void
  reject: (error: unknown) => void
}

/** Stores records on one connection at a time. Those that arrive during a round trip share the next. */
export class Recorder {
  readonly #waiting = new Set<Entry>()
  #isBusy = false

  constructor(private readonly store: Store) {}

  /** Resolves once the record is committed. One that runs out of time before it is sent is never sent. */
  record(record: ActionRecord): Promise<void> {
    let entry: Entry
    const committed = new Promise<void>((resolve, reject) => this.#waiting.add((entry = { record, resolve, reject })))
    // Not at once: the other requests of this turn of the event loop come along.
    if (!this.#isBusy) withoutAmbient(() => setImmediate(() => void this.#drain()))
    this.#isBusy = true
    return inRecordingTime(committed, () => this.#waiting.delete(entry))
  }

  async #drain(): Promise<void> {
    while (this.#waiting.size > 0) await this.#roundTrip()
    this.#isBusy = false
  }

  /** Ends in time even if the database never answers, so that the next one can try another connection. */
  #roundTrip(): Promise<void> {
    return new Promise((end) => {
      const givenUp = new AbortController()
      const timer = setTimeout(() => {
        givenUp.abort(new RecordTimedOut(PATIENCE_MS / 1000))
        end()
      }, PATIENCE_MS).unref()
      // The batch is taken last, so that it has all who came during the wait for a connection, and none who gave up.
      const send = (db: Database): Promise<void> => {
        timer.refresh()
        return this.#send(db, this.#take())
      }
      const db = severable(this.store.db, givenUp.signal)
      const sent = 'connect' in db ? withConnection(db, ({ query }) => send({ ...db, query })) : send(db)
      void sent
        .catch((error: unknown) => {
          if (givenUp.signal.aborted) return
          for (const { reject } of this.#waiting) reject(error)
          this.#waiting.clear()
        })
        .finally(() => {
          clearTimeout(timer)
          end()
        })
    })
  }

  #take(): Entry[] {
    const batch: Entry[] = []
    let weight = 0
    for (const entry of this.#waiting) {
      if (weight >= MAX_WEIGHT) break
      weight += 1 + (entry.record.action.targets?.length ?? 0)
      batch.push(entry)
      this.#waiting.delete(entry)
    }
    return batch
  }

  /** Halves a batch that PostgreSQL refuses. After any other error it may have been committed, so it is not sent again. */
  async #send(db: Database, batch: Entry[]): Promise<void> {
    if (batch.length === 0) return
    try {
      const records = batch.map(({ record }) => record)
      await recordActions({ ...this.store, db }, records)
      for (const { resolve } of batch) resolve()
    } catch (error) {
      if (batch.length === 1 || !isBadRecord(error)) return batch.forEach(({ reject }) => reject(error))
      await this.#send(db, batch.slice(0, batch.length >> 1))
      await this.#send(db, batch.slice(batch.length >> 1))
    }
  }
}
