import { openTrail, user } from './database.js'
import { lastTransaction } from './ledger.js'

export async function collect(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

/** `openTrail`. `write` runs statements in one transaction and gives its filter, and `copy` gives tables' rows as exact text. */
export async function openRewind(t, options) {
  const database = await openTrail(t, options)
  const { trail, rows } = database
  async function write(...statements) {
    await trail.transaction(user('mallory'), async (tx) => {
      for (const statement of statements) await tx.query(statement)
    })
    return { transactionId: await lastTransaction(trail) }
  }
  async function copy(...tables) {
    const all = []
    for (const table of tables)
      all.push((await rows(`select r::text from ${table} r order by r::text collate "C"`)).map(({ r }) => r))
    return all
  }
  const revert = (filter, more) =>
    trail.revert({ actor: { type: 'admin', id: 'ada' } }, filter, { reason: 'mistake', ...more })
  const conflicts = async (filter, more) =>
    (await revert(filter, more)).conflicts.map(({ code, key }) => [code, ...Object.values(key ?? {})].join(' ')).sort()
  return { ...database, write, copy, revert, conflicts }
}

/** SQL that runs with a table's triggers off. */
export const unseen = (table, sql) =>
  `alter table ${table} disable trigger user; ${sql}; alter table ${table} enable trigger user`
