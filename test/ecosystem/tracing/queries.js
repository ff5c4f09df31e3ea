import { createRequire } from 'node:module'
import { withContext } from 'fastify-threadline'
import { auditedPg, auditedPool } from 'fastify-threadline/postgres'

const INSERT = 'insert into tickets (id) values ($1)'

async function queryInEveryStyle(pool, base) {
  await pool.query(INSERT, [base])
  await pool.query(`insert into tickets values (${base + 1})`)
  await pool.query({ text: INSERT, values: [base + 2], name: 'insert' })
  await new Promise((resolve) => pool.query(INSERT, [base + 3], resolve))
  const client = await pool.connect()
  for (const query of ['begin', { text: INSERT, values: [base + 4] }, 'commit']) await client.query(query)
  client.release()
  const { rows } = await pool.query('select current_query() as text')
  const { code } = await pool.query(INSERT, [base]).catch((error) => error)
  return { commented: rows[0].text.includes('traceparent'), code }
}

/** Runs the same queries on a plain pool and on both kinds of audited one, each in `trace(name, fn)`. */
export async function queryEachPool(trace) {
  // Loaded only now, and by `require`, which is what the tracers patch.
  const pg = createRequire(import.meta.url)('pg')
  const options = { connectionString: process.argv[2], max: 1 }
  const pools = {
    plain: new pg.Pool(options),
    auditedPool: auditedPool(new pg.Pool(options)),
    auditedPg: new (auditedPg(pg).Pool)(options),
  }
  const results = {}
  for (const [index, [name, pool]] of Object.entries(pools).entries()) {
    const actor = { type: 'user', id: name }
    results[name] = await withContext({ actor }, () => trace(name, () => queryInEveryStyle(pool, 10 * (index + 1))))
    await pool.end()
  }
  return results
}
