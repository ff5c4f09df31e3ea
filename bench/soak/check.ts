import { createInterface } from 'node:readline'
import type { Change, Trail } from 'fastify-threadline/postgres'
import type pg from 'pg'

/** One change of the table "writes". Its actor is '' if it had none. */
export interface Recorded {
  write: string
  actor: string
}

export async function* recordedIn(trail: Trail): AsyncGenerator<Recorded> {
  for await (const line of createInterface(trail.export({ table: 'writes' }, { format: 'ndjson' }))) {
    const { op, key, transaction } = JSON.parse(line) as Change
    const { actor } = transaction
    yield { write: `${op} ${key?.id}`, actor: actor && 'id' in actor ? actor.id : '' }
  }
}

/** Compares what clients were told, what the table holds and what the trail holds. Gives what is wrong. */
export async function check(
  db: pg.Pool,
  changes: AsyncIterable<Recorded>,
  acknowledged: Map<string, string>,
): Promise<string[]> {
  const { rows } = await db.query<{ write: string; actor: string }>(`
    select 'insert ' || id as write, inserted_by as actor from writes
    union all select 'update ' || id, updated_by from writes where updated_by is not null`)
  const committed = new Map(rows.map(({ write, actor }) => [write, actor]))
  const problems: string[] = []
  for (const [write, actor] of acknowledged) {
    if (committed.get(write) !== actor) problems.push(`${write} was acknowledged, but is not in the table`)
  }

  const recorded = new Set<string>()
  for await (const { write, actor } of changes) {
    if (recorded.has(write)) problems.push(`${write} has two changes`)
    else if (!committed.has(write)) problems.push(`${write} has a change, but no write`)
    else if (committed.get(write) !== actor) problems.push(`${write} has the wrong actor`)
    recorded.add(write)
  }
  for (const write of committed.keys()) if (!recorded.has(write)) problems.push(`${write} has no change`)
  return problems
}
