// Compares a folder with what the trail has on record of its archive.
import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { readdir, stat } from 'node:fs/promises'
import { basename, join, sep } from 'node:path'
import { codeOf, InvalidUsage } from '../../errors.js'
import { purgeCutoff } from '../../ledger/stored/actions.js'
import { MAX_PROBLEMS } from '../../ledger/verify/report.js'
import { read, type Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import { fewNames } from '../../store/names.js'
import type { Store } from '../../store/store.js'
import { type FileRecord, loadRecords } from './record.js'

export interface ArchiveVerification {
  /** How many files are on record. */
  files: number
  /** The first 100. */
  problems: { code: 'archive_missing' | 'archive_altered' | 'archive_extra'; message: string }[]
  unchecked: { code: 'archive_unfinished' | 'archive_record_purged'; message: string }[]
}

const mayBeRead = (name: string): boolean =>
  name.endsWith('.parquet') || (/^(changes|transactions)\//.test(name) && !/^[._]/.test(basename(name)))

/** The names of the files that an engine may take for a part of the archive. */
async function filesIn(folder: string): Promise<Set<string>> {
  const entries = await readdir(folder, { recursive: true }).catch((error: unknown) => {
    throw new InvalidUsage(`--archive: expected a folder that can be read, got ${folder} (${codeOf(error)})`)
  })
  const names = new Set<string>()
  for (const name of entries.map((entry) => entry.replaceAll(sep, '/')).sort())
    if (mayBeRead(name) && (await stat(join(folder, name)).catch(() => undefined))?.isFile()) names.add(name)
  return names
}

async function faultOf(
  folder: string,
  { name, sha256, earlier = [] }: FileRecord,
): Promise<ArchiveVerification['problems'][number] | undefined> {
  const hash = createHash('sha256')
  try {
    for await (const chunk of createReadStream(join(folder, name))) hash.update(chunk as Buffer)
  } catch (error) {
    const fate = codeOf(error) === 'ENOENT' ? 'is missing' : `cannot be read (${codeOf(error)})`
    return { code: 'archive_missing', message: `the archive's file ${name} ${fate}` }
  }
  if ([sha256, ...earlier].includes(hash.digest('hex'))) return undefined
  return { code: 'archive_altered', message: `the archive's file ${name} is not the one that was written` }
}

async function notesOf(snapshot: Snapshot): Promise<{ unfinished: Set<string>; actions: number; cutoff: string }> {
  const { s, rows } = snapshot
  const files = await rows<{ name: string }>(() => `select name from ${s}.archive_files where stage <> 'recorded'`)
  const [state] = await rows<{ actions: string }>(() => `select actions::text from ${s}.archive_state`)
  return {
    unfinished: new Set(files.map(({ name }) => name)),
    actions: Number(state?.actions ?? 0),
    cutoff: await purgeCutoff(snapshot),
  }
}

/** It trusts the trail's actions, so verify the ledger too. */
export async function verifyArchive(
  store: Store,
  folder: string,
  onProgress?: (files: number) => void,
): Promise<ArchiveVerification> {
  // In this order, a file that upkeep writes meanwhile is never taken for an extra one.
  const present = await filesIn(folder)
  const { unfinished, actions, cutoff } = await read(store, notesOf)
  const records = await loadRecords(store)

  const result: ArchiveVerification = { files: 0, problems: [], unchecked: [] }
  const recorded = new Set<string>()
  for (const file of records.flatMap(({ files }) => files)) {
    // Anybody who may record an action can give it this name, so a later one vouches for nothing.
    if (recorded.has(file.name)) continue
    recorded.add(file.name)
    const fault = await faultOf(folder, file)
    if (fault) result.problems.push(fault)
    result.files++
    onProgress?.(result.files)
  }

  const purged = records[0] ? records[0].number - 1 : actions
  const mayBePurged = (name: string): boolean =>
    purged > 0 && (/\/day=([\d-]{10})\//.exec(name)?.[1] ?? '9999') <= cutoff.slice(0, 10)
  const others = [...present].filter((name) => !recorded.has(name))
  const waiting = others.filter((name) => unfinished.has(name))
  const unknown = others.filter((name) => !unfinished.has(name))
  for (const name of unknown.filter((name) => !mayBePurged(name)))
    result.problems.push({ code: 'archive_extra', message: `the archive has the file ${name}, which is not on record` })
  if (waiting.length > 0) {
    const message = `${count(waiting.length, 'file')} of the archive that upkeep has not recorded yet: ${fewNames(waiting)}`
    result.unchecked.push({ code: 'archive_unfinished', message })
  }
  if (purged > 0) {
    const old = unknown.filter(mayBePurged)
    const message = `the archive's oldest files, because a purge by hand has removed their record${old.length > 0 ? `: ${fewNames(old)}` : ''}`
    result.unchecked.push({ code: 'archive_record_purged', message })
  }
  return { ...result, problems: result.problems.slice(0, MAX_PROBLEMS) }
}
