import type { Snapshot } from '../../../read/snapshot.js'
import type { Store } from '../../../store/store.js'
import { labelOf, type NoteKey } from '../../format/keys.js'
import { explainRights, readLedger } from '../../stored/lock.js'
import { sizeOf } from '../../stored/tree.js'
import { type Finding, findingsOf, latestOf, loadProgress, type Progress, saveProgress } from './progress.js'
import { Run, type RunOptions } from './run.js'

const label = (key: NoteKey | undefined): string | undefined => key && labelOf(key)

/** Verifies one trail a little at a time. It remembers what it did and found, which the database could be made to forget. */
export class Verifier {
  #key: NoteKey | undefined
  #own: Progress | undefined

  /** What this process and the database know between them. */
  async state(snapshot: Snapshot): Promise<{ progress: Progress | undefined; findings: Finding[] }> {
    const stored = await loadProgress(snapshot, this.#key)
    return { progress: latestOf(this.#own, stored), findings: findingsOf(this.#own, stored) }
  }

  /** Goes on from the last run of any process. Gives the findings that stand. */
  async run(store: Store, options: RunOptions): Promise<Finding[]> {
    const { key } = options
    const [stored, size] = await readLedger(store, (snapshot) =>
      Promise.all([loadProgress(snapshot, key), sizeOf(snapshot)]),
    ).catch(explainRights('verify'))
    // A key must not vouch for what was done without it.
    const own = label(key) === label(this.#key) ? this.#own : undefined
    const latest = structuredClone(latestOf(own, stored))
    const progress: Progress = {
      // The first cycle takes in what is sealed already.
      next: Math.max(0, size),
      ...latest,
      runs: (latest?.runs ?? 0) + 1,
      at: new Date().toISOString(),
      head: key && (own?.head ?? latest?.head),
      findings: findingsOf(this.#own, stored),
      cleared: latest?.cleared ?? [],
    }
    this.#key = key
    this.#own = progress
    try {
      await new Run(store, progress, options).all(Math.max(0, size), own === undefined)
    } catch (error) {
      await saveProgress(store, progress, key).catch(() => {})
      return explainRights('verify')(error)
    }
    await saveProgress(store, progress, key)
    return progress.findings
  }
}
