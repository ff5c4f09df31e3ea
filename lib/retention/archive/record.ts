// The action that names the archive's files. It is sealed like any other, and retention keeps it.
import { type Static, Type } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import { parseFilter } from '../../read/filter.js'
import type { Position } from '../../read/paging.js'
import { Reader } from '../../read/reader.js'
import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import type { Store } from '../../store/store.js'
import { withNotes } from './state.js'

export const ARCHIVE_ACTION = 'threadline.archive'

/** So many fit an action's details. */
const FILES_PER_ACTION = 40

const FileRecord = Type.Object({
  name: Type.String({ pattern: String.raw`^(changes|transactions)/day=[\d-]+/[\w-]+\.parquet$` }),
  rows: Type.Integer(),
  sha256: Type.String(),
  /** Of the versions that earlier attempts wrote to their end. An upload that was given up can still arrive. */
  earlier: Type.Optional(Type.Array(Type.String())),
})
export type FileRecord = Static<typeof FileRecord>

/** `number` counts these actions from 1. */
const Details = Type.Object({ number: Type.Integer(), files: Type.Array(FileRecord) })
export type Details = Static<typeof Details>

/** Gives false if there was no file to record. */
async function recordSome({ s, rows }: Snapshot): Promise<boolean> {
  const taken = await rows<Record<'name' | 'count' | 'hashes', string>>(
    () => `update ${s}.archive_files set stage = 'recorded' where name in (
      select name from ${s}.archive_files where stage = 'taken' order by name limit ${FILES_PER_ACTION}
    ) returning name, count::text, array_to_string(hashes, ',') as hashes`,
  )
  if (taken.length === 0) return false
  const files = taken.map(({ name, count, hashes }): FileRecord => {
    const [sha256 = '', ...earlier] = hashes.split(',')
    return { name, rows: Number(count), sha256, ...(earlier.length > 0 && { earlier }) }
  })
  const [counted] = await rows<{ actions: string }>(
    () => `update ${s}.archive_state set actions = actions + 1 returning actions::text`,
  )
  const details: Details = { number: Number(counted?.actions), files }
  const total = files.reduce((sum, file) => sum + file.rows, 0)
  const reason = `${count(total, 'row')} in ${count(files.length, 'file')}`
  // It has no actor, whose erasure would reach its details.
  const context = JSON.stringify({ action: { name: ARCHIVE_ACTION, status: 'ok', reason, details } })
  await rows((param) => `select set_config('threadline.context', ${param(context)}, true)`)
  await rows(() => `select ${s}.record_action()`)
  return true
}

/** Puts on record the files that the archive has taken. */
export async function recordTaken(store: Store): Promise<void> {
  while (await withNotes(store, recordSome));
}

/** The details of those actions that the trail still has, oldest first. */
export async function loadRecords(store: Store): Promise<Details[]> {
  const reader = new Reader(store).narrow(parseFilter({ action: ARCHIVE_ACTION }))
  const found: Details[] = []
  for (let after: Position | undefined, hasMore = true; hasMore; ) {
    const { items, nextCursor } = await reader.transactions({ limit: 500, after })
    for (const { action } of items) if (Value.Check(Details, action?.details)) found.push(action.details)
    after = items.at(-1)
    hasMore = nextCursor !== null
  }
  return found.reverse()
}
