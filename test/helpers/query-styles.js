import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { from as copyFrom, to as copyTo } from 'pg-copy-streams'
import Cursor from 'pg-cursor'
import { as, INSERT } from './pool.js'

export const withClient = async (pool, fn) => {
  const client = await pool.connect()
  return fn(client).finally(() => client.release())
}
export const inOrder = (pool, ...queries) =>
  withClient(pool, async (client) => {
    let result
    for (const query of queries) result = await client.query(query)
    return result
  })
export const literal = (id) => `insert into tickets values (${id})`
const callback = (fn) => new Promise((resolve, reject) => fn((error) => (error ? reject(error) : resolve())))

export const STYLES = {
  promise: (pool, id) => pool.query(INSERT, [id]),
  text: (pool, id) => pool.query(`/* ; /* ' */ */ -- begin\n ${literal(id)}`),
  callback: (pool, id) => callback((done) => pool.query('select 1', () => pool.query(INSERT, [id], done))),
  clientCallback: (pool, id) =>
    callback((done) =>
      pool.connect((_error, client, release) =>
        client.query('select 1', () => client.query(INSERT, [id], (error) => done(release() ?? error))),
      ),
    ),
  transaction: (pool, id) => inOrder(pool, 'begin', { text: INSERT, values: [id] }, 'commit'),
  script: (pool, id) =>
    pool.query(`select ';'; begin; commit; begin isolation level serializable; ${literal(id)}; commit`),
  cte: (pool, id) => pool.query(`with w as (${INSERT} returning id) select * from w`, [id]),
  function: (pool, id) => pool.query('select open_ticket($1)', [id]),
  block: (pool, id) => pool.query(`do $x$ begin ${literal(id)}; end $x$`),
  named: (pool, id) => pool.query({ name: 'insert', text: INSERT, values: [id] }),
  copyOut: (pool, id) =>
    withClient(pool, (client) => text(client.query(copyTo(`copy (${literal(id)} returning id) to stdout`)))),
  cursor: (pool, id) =>
    withClient(pool, async (client) => {
      const cursor = client.query(new Cursor(`${INSERT} returning id`, [id]))
      while ((await cursor.read(1)).length > 0);
      await cursor.close()
    }),
  copy: (pool, id) =>
    withClient(pool, (client) =>
      pipeline(Readable.from([`${id}\n`]), client.query(copyFrom('copy tickets (id) from stdin'))),
    ),
}
export const OPEN_TICKET = `create function open_ticket(int) returns void language sql as '${INSERT}'`

export async function writeInEveryStyle(pool, styles) {
  const expected = {}
  const writes = Array.from({ length: 78 }, (_, id) => {
    const write = () => styles[id % styles.length](pool, id)
    expected[id] = Math.floor(id / styles.length) % 3 === 1 ? null : `actor ${id}`
    return expected[id] ? as(expected[id], write) : write()
  })
  await Promise.all(writes)
  return expected
}
