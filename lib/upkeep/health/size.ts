import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import type { Findings, Health } from './health.js'

/** Changes are counted by their ids, which takes three look-ups however many there are. A rollback uses up ids too. */
export async function sizeFindings({ s, rows }: Snapshot): Promise<Findings> {
  const since = (time: string): string => `coalesce(greatest(
    newest - (select id from ${s}.changes where at > ${time} order by at limit 1) + 1, 0), 0)::text`
  const [found] = await rows<{ bytes: string; changes: string; recent: string }>(
    () => `select ${since("'-infinity'")} as changes, ${since("now() - interval '24 h'")} as recent, (
      select coalesce(sum(pg_total_relation_size(relid)), 0) from ${s}.trail_relations()
    )::text as bytes from (select (select id from ${s}.changes order by at desc limit 1) as newest) n`,
  )
  const [bytes, changes] = [Number(found?.bytes), Number(found?.changes)]
  const changesPerDay = Math.min(changes, Number(found?.recent))
  const bytesPerDay = changes && Math.round((bytes * changesPerDay) / changes)
  return { figures: { size: { bytes, changes, changesPerDay, bytesPerDay } } }
}

function bytesText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3))
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${['bytes', 'kB', 'MB', 'GB', 'TB'][power]}`
}

export function describeSize({ bytes, changesPerDay, bytesPerDay }: NonNullable<Health['figures']['size']>): string {
  const growth = changesPerDay
    ? `In the last day it grew by about ${count(changesPerDay, 'change')} and ${bytesText(bytesPerDay)}.`
    : 'It has no changes from the last day.'
  return `The trail takes ${bytesText(bytes)}. ${growth}`
}
