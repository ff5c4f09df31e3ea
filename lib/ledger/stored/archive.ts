import type { Snapshot } from '../../read/snapshot.js'

/** Whether the trail has an archive, or has left files in one. */
export async function hasArchive({ s, rows }: Snapshot): Promise<boolean> {
  const found = await rows(
    () => `select from ${s}.archive_state
      where is_kept or actions > 0 or exists (select from ${s}.archive_files where hashes <> '{}')`,
  )
  return found.length > 0
}
