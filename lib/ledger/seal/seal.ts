import { type Static, Type } from '@sinclair/typebox'
import { lockOf } from '../../capture/script.js'
import { InvalidOptions, LedgerAltered, NotInstalled } from '../../errors.js'
import { read } from '../../read/snapshot.js'
import { transact } from '../../store/db.js'
import { explainMissing, maintenance, type Store } from '../../store/store.js'
import { Callback, Exact, validator } from '../../validate.js'
import { type Checkpoint, CheckpointInput, parseCheckpoint } from '../format/checkpoint.js'
import { KeyInput, labelOf, type NoteKey, parseKey } from '../format/keys.js'
import { type Progress, Reason } from '../options.js'
import { loadCheckpoints } from '../stored/checkpoints.js'
import { explainRights, readLedger, withLedger } from '../stored/lock.js'
import { ALL_IDS, loadQueue } from '../stored/queue.js'
import { loadFrontier, sizeOf } from '../stored/tree.js'
import { append, type Step } from './append.js'
import { signerFor } from './signer.js'
import { describeStatus, type Lag, type Seal, sealOf, sealStatus } from './status.js'

const SealOptions = Exact({
  /** With no key, transactions get their positions for the feed, and nothing is signed. */
  key: Type.Optional(KeyInput),
  /** The last checkpoint that was kept outside the database. A ledger that does not extend it is not sealed. */
  checkpoint: Type.Optional(CheckpointInput),
  /** Why sealing goes on although a failover or a restore lost sealed transactions. It is recorded, and sealed. */
  resume: Type.Optional(Reason),
  /** Called now and then with the totals so far. */
  onProgress: Type.Optional(Callback<(sealed: Progress) => void>()),
})
export type SealOptions = Static<typeof SealOptions>
const checkOptions = validator(SealOptions, InvalidOptions)

/** `key: process.env.KEY` with that variable unset must not turn signing off in silence. */
export const keyIn = (options: { key?: string }, subject = 'key'): NoteKey | undefined =>
  'key' in options ? parseKey(options.key, subject) : undefined

export interface Run {
  key?: NoteKey
  checkpoint?: Checkpoint
  resume?: string
  step?: Step
  /** See `withLedger`. */
  patience?: number
  /** A long backlog is sealed in rounds, each of which has a checkpoint. */
  onRound?: (checkpoint: Checkpoint) => void
}

/** Seals one trail. It remembers what each key last signed, which the database could lose or be made to forget. */
export class Sealer {
  #signed = new Map<string, Checkpoint>()

  constructor(private readonly store: Store) {}

  /** This sealer with its memory, on other connections to the same trail. */
  on(store: Store): Sealer {
    const sealer = new Sealer(store)
    sealer.#signed = this.#signed
    return sealer
  }

  async seal(options: SealOptions = {}): Promise<string> {
    const { checkpoint, resume, onProgress } = checkOptions(options, 'seal options')
    const key = keyIn(options)
    if (resume !== undefined && !key) throw new InvalidOptions('seal options.resume: expected a key with it, got none')
    const total = { transactions: 0, changes: 0 }
    const step: Step = (transactions, changes) => {
      total.transactions += transactions
      total.changes += changes
      if (transactions === 0 || total.transactions % 1000 === 0) onProgress?.({ ...total })
    }
    const known = checkpoint === undefined ? undefined : parseCheckpoint(checkpoint)
    const { text } = await this.run({ key, checkpoint: known, resume, step })
    onProgress?.({ ...total })
    return text
  }

  /** How far sealing lags, or undefined before the first seal. Its page must open even when the ledger is damaged. */
  async lag(): Promise<Lag | undefined> {
    try {
      const status = await read(this.store, sealStatus)
      return status && describeStatus(status)
    } catch (error) {
      if (!(error instanceof LedgerAltered || error instanceof NotInstalled)) throw error
      return { text: error.message, worrying: true }
    }
  }

  /** The label of the key that signed last, if any has. */
  async lastSigner(): Promise<string | undefined> {
    return [...(await readLedger(this.store, loadCheckpoints)).keys()][0]
  }

  sealOf(transactionId: string): Promise<Seal | undefined> {
    return read(this.store, (snapshot) => sealOf(snapshot, transactionId))
  }

  async run(run: Run): Promise<Checkpoint> {
    try {
      if (run.resume !== undefined) await this.#logResumption(run)
      for (let resume = run.resume !== undefined; ; ) {
        const round = await this.#round(run, resume)
        if (round) {
          if (run.key) this.#signed.set(labelOf(run.key), round.checkpoint)
          run.onRound?.(round.checkpoint)
          if (round.all) return round.checkpoint
          resume = false
        } else await this.#start()
      }
    } catch (error) {
      return explainRights('seal')(error)
    }
  }

  #known({ key, checkpoint }: Run): Checkpoint[] {
    return [checkpoint, key && this.#signed.get(labelOf(key))].filter((known) => known !== undefined)
  }

  /** Gives nothing if the ledger has yet to be started. */
  #round(run: Run, resume: boolean): Promise<{ checkpoint: Checkpoint; all: boolean } | undefined> {
    return withLedger(
      this.store,
      'SEAL',
      async (snapshot) => {
        const queue = await loadQueue(snapshot)
        const tree = await loadFrontier(snapshot, await sizeOf(snapshot))
        const sign = await signerFor(snapshot, tree, run.key, resume ? [] : this.#known(run))
        if (!queue) return undefined
        const all = await append(snapshot, tree, queue, run.step)
        return { checkpoint: await sign(resume), all }
      },
      run.patience,
    )
  }

  /** From here on, install and purge file what they change. Both hold the lock that this takes. */
  async #start(): Promise<void> {
    const { db, names } = this.store
    const { s } = names
    await transact(db, maintenance(`select ${lockOf(names)}`), (tx) =>
      tx.query(
        `with started as (insert into ${s}.ledger_queue (ranges) values ($1::text::json) on conflict do nothing returning 1)
        insert into ${s}.facts select 0, kind, id, null, body::text from started, ${s}.present_facts() on conflict do nothing`,
        [JSON.stringify(ALL_IDS)],
      ),
    ).catch((error) => explainMissing(names, error))
  }

  /** A ledger that contradicts its own checkpoints was altered, not rolled back, and cannot be resumed. */
  #logResumption(run: Run): Promise<void> {
    const [lost] = this.#known(run).toSorted((a, b) => b.size - a.size)
    return withLedger(this.store, 'SEAL', async (snapshot) => {
      const tree = await loadFrontier(snapshot, await sizeOf(snapshot))
      await signerFor(snapshot, tree, run.key, [])
      const meta = JSON.stringify(lost ? { lastSize: String(lost.size), lastRoot: lost.root } : {})
      await snapshot.rows(
        (param) =>
          `select ${snapshot.s}.log('threadline.seal.resumed', ${param(run.resume as string)}, ${param(meta)}::text::jsonb)`,
      )
    })
  }
}
