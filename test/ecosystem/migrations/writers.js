import { setTimeout as sleep } from 'node:timers/promises'
import { user } from '../../helpers/database.js'

export const SCHEMA = `create table accounts (id int primary key, n int, pin text); insert into accounts values (0);
  create table visits (id int primary key, n int); insert into visits values (0);
  create table events (id int primary key, n int) partition by range (id)`

/** Inserts and updates rows of each table, each row as another user, until `stop`. */
export function startWriters(trail, tables) {
  const acknowledged = []
  const errors = []
  let isRunning = true
  const running = tables.map(async (table) => {
    const write = async (op, id, sql) => {
      await trail.transaction(user(`${table} ${id}`), (tx) => tx.query(sql, [id]))
      acknowledged.push(`${op} public.${table} ${id} by ${table} ${id}`)
    }
    for (let id = 1; isRunning; id++) {
      try {
        await write('insert', id, `insert into ${table} (id) values ($1)`)
        await write(
          'update',
          id,
          `update ${table} set n = 1${table === 'accounts' ? `, pin = 'SECRET'` : ''} where id = $1`,
        )
      } catch (error) {
        errors.push(`${table}: ${error.message}`)
      }
      await sleep(15)
    }
  })
  return { acknowledged, errors, stop: () => ((isRunning = false), Promise.all(running)) }
}

/** What the trail has of the writers' work, in the words of `acknowledged`. */
export async function recordedWrites(trail) {
  const { items } = await trail.timeline({}, { limit: 10_000 })
  return items
    .filter(({ transaction }) => transaction.actor)
    .map(({ op, table, key, transaction }) => `${op} ${table} ${key?.id} by ${transaction.actor.id}`)
}
