// Has the archive take one file that has been planned.
import { createHash } from 'node:crypto'
import { Readable } from 'node:stream'
import { ArchiveFailed } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import type { Param, Store } from '../../store/store.js'
import { contentOf } from './content.js'
import { folderFailure, writeToFolder } from './folder.js'
import type { Archive } from './option.js'
import { type FilePlan, loadPlan } from './plan.js'
import { withNotes } from './state.js'

/** Versions of a file differ only if an erasure, a purge or a migration came between two attempts. */
const VERSIONS = 4

export interface Attempt extends FilePlan {
  number: number
}

export interface Pacing {
  signal: AbortSignal
  onProgress: () => void
}

async function begin(snapshot: Snapshot, name: string): Promise<Attempt | undefined> {
  const [begun] = await snapshot.rows<{ number: string }>(
    (param) => `update ${snapshot.s}.archive_files set attempt = attempt + 1
      where name = ${param(name)} and stage = 'planned' returning attempt::text as number`,
  )
  const plan = begun && (await loadPlan(snapshot, name))
  return plan && { ...plan, number: Number(begun.number) }
}

/** Updates the file's notes, and gives false if another process has begun a later attempt. */
async function note(store: Store, { name, number }: Attempt, set: (param: Param) => string): Promise<boolean> {
  const found = await withNotes(store, ({ s, rows }) =>
    rows(
      (param) =>
        `update ${s}.archive_files set ${set(param)} where name = ${param(name)} and attempt = ${number} returning name`,
    ),
  )
  return found.length > 0
}

/** What the archive is told when it must not keep what it has read. */
class Superseded extends Error {
  override message = 'Another process has taken over this file'
}

/**
 * Holds back the last chunk until the file's hash is stored. So every whole file that an archive has is on record, and an attempt
 * that has been overtaken, whose records may be purged by now, cannot replace a whole file.
 */
async function* guarded(store: Store, attempt: Attempt, onProgress: () => void): AsyncGenerator<Buffer> {
  const hash = createHash('sha256')
  let count = 0
  let held: Buffer | undefined
  function onRows(rows: number): void {
    count += rows
    onProgress()
  }
  for await (const chunk of contentOf(store, attempt, onRows)) {
    if (held) yield held
    hash.update((held = chunk))
  }
  const isLatest = await note(store, attempt, (param) => {
    const latest = `${param(hash.digest('hex'))}::text`
    return `count = ${count}, hashes = (${latest} || array_remove(hashes, ${latest}))[1:${VERSIONS}]`
  })
  if (!isLatest) throw new Superseded()
  if (held) yield held
}

const failure = (archive: Archive, name: string, cause: unknown): Error =>
  typeof archive === 'string'
    ? folderFailure(name, cause)
    : new ArchiveFailed(name, 'its function threw an error, which is in the log', { cause })

/** Settles as `work` does, or resolves once `signal` is aborted. */
async function untilAborted(work: Promise<unknown>, signal: AbortSignal): Promise<void> {
  let stop = (): void => {}
  const aborted = new Promise<void>((resolve) => (stop = resolve))
  signal.addEventListener('abort', stop)
  if (signal.aborted) stop()
  await Promise.race([work, aborted]).finally(() => signal.removeEventListener('abort', stop))
}

/** Gives false if it was asked to stop, or if another process has taken over. */
export async function takeFile(
  store: Store,
  archive: Archive,
  name: string,
  { signal, onProgress }: Pacing,
): Promise<boolean> {
  const attempt = await withNotes(store, (snapshot) => begin(snapshot, name))
  if (!attempt || signal.aborted) return false

  let own: { error: unknown } | undefined
  let isWhole = false
  async function* chunks(of: Attempt): AsyncGenerator<Buffer> {
    const source = guarded(store, of, onProgress)
    const next = () =>
      source.next().catch((error: unknown) => {
        own = { error }
        throw error
      })
    for (let step = await next(); !step.done; step = await next()) yield step.value
    isWhole = true
  }
  const stream = Readable.from(chunks(attempt), { objectMode: false }).on('error', () => {})
  const put = async (): Promise<unknown> =>
    typeof archive === 'string' ? writeToFolder(archive, name, stream, attempt.number) : archive(name, stream)
  let refusal: Error | undefined
  await untilAborted(put(), signal).catch((error: unknown) => (refusal = failure(archive, name, error)))
  const isRead = isWhole && stream.readableEnded
  stream.destroy()

  if (signal.aborted || own?.error instanceof Superseded) return false
  if (own) throw own.error
  if (refusal) {
    // A later attempt removes this one's partial file.
    if (await note(store, attempt, () => 'attempt = attempt').catch(() => true)) throw refusal
    return false
  }
  if (!isRead) throw new ArchiveFailed(name, 'its function returned before it had read the stream to its end')
  return note(store, attempt, () => "stage = 'taken'")
}
