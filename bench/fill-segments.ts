import { createTrail } from 'fastify-threadline/postgres'
import type pg from 'pg'
import { fill } from './fill.js'

const COPIED = ['transactions', 'changes', 'label_sets', 'context_traits']
const SLOT_MASK = 2 ** 36 - 1

/** SQL that adds the model's records again, `days` earlier, with other ids, keys and request ids. */
function copy(index: number, days: number, changes: number): string {
  const [rows, transactions] = [index * (changes + 10), (index * changes) / 5]
  const id = (column: string): string =>
    `${column} + (select last_value / 10000000000 * 10000000000 from transaction_ids)`
  const earlier = (column: string): string => `${column} - interval '${24 * days} hours'`
  const rekeyed = (row: string): string =>
    `replace(${row}::text, '{"id":' || key || ',', '{"id":' || key::bigint + ${rows} || ',')::json`
  const request = `'req-' || substr(request_id, 5)::int + ${transactions}`
  const moved = (label: string): string => `${label} - ${days * 864_000}`
  // Only the first copy has the trail's own records.
  const wanted = index === 0 ? 'true' : 'request_id is not null'
  return `set local search_path = threadline;
    insert into transactions select ${id('id')}, ${earlier('at')}, actor_type, actor_id, ${request}, correlation_id, remote_ip, meta,
      action, action_status, action_reason, db_user from model.transactions where ${wanted};
    insert into changes select id + ${2 * rows}, ${earlier('at')}, ${id('transaction_id')}, table_id, op, key::bigint + ${rows},
      ${rekeyed('before')}, ${rekeyed('after')} from model.changes;
    insert into label_sets select ${id('t.id')}, ${moved('a')},
      ${moved(`case when b & ~${SLOT_MASK} = label_bits('requestId:' || request_id) then label_bits('requestId:' || (${request})) | (b & ${SLOT_MASK}) else b end`)},
      ${moved('c')}, ${moved('d')} from model.label_sets join model.transactions t on t.id = transaction_id where ${wanted};
    insert into context_traits select label, ${earlier('span')}, ${id('transaction_id')} from model.context_traits;
    select setval('transaction_ids', (select max(id) from transactions)), setval('change_ids', ${2 * (rows + changes)})`
}

/**
 * A trail in segments of equal size, a day apart. One segment's worth is written through the triggers, as by `fill`, and each
 * segment is a copy of that. Writing them all so would take half an hour.
 */
export async function fillSegments(db: pg.Pool, changes: number, segments: number): Promise<void> {
  const each = Math.ceil(changes / segments / 10_000) * 10_000
  await fill(db, each, 1)
  const trail = createTrail({ db, tables: { tickets: {}, rare: {} }, retention: { keep: '10y', segment: '1h' } })
  await trail.install()
  await db.query(
    `create schema model; ${COPIED.map(
      (
        table,
      ) => `create table model.${table} as table threadline.${table}; alter table threadline.${table} disable trigger guard;
      truncate threadline.${table}; alter table threadline.${table} enable always trigger guard`,
    ).join(';')}`,
  )
  for (let index = 0; index < segments; index++) {
    await db.query(copy(index, segments - 1 - index, each))
    await trail.upkeep()
  }
  await db.query('drop schema model cascade')
}
