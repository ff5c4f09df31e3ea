import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { createTrail } from 'fastify-threadline/postgres'
import { openServer } from '../helpers/database.js'

/** What make-fixture.js saved in the folder `name`, with its scenario. */
export async function loadFixture(name) {
  const { TABLES: tables, answersOf } = await import(`./scenarios/${name}.js`)
  const read = (file) => readFileSync(join(import.meta.dirname, name, file), 'utf8')
  const [kept, answers, statements] = ['kept', 'answers', 'statements'].map((file) => JSON.parse(read(`${file}.json`)))
  const dump = read('dump.sql')
  return {
    tables,
    kept,
    answers,
    statements,
    dump,
    answersOf: (trail) => answersOf(trail, kept.to),
    /** A database as the old release left it, and this release's trail on it, not yet installed. */
    async openOld(t, open = openServer, sql = dump) {
      const database = await open(t)
      await database.exec(`${sql}; reset all`)
      return { ...database, trail: createTrail({ db: database.db, tables }) }
    },
  }
}

/** Sends what a server of the old release sent, and gives each statement's result. */
export async function replay(db, statements) {
  const client = await db.connect()
  const results = []
  try {
    for (const { text, values } of statements) results.push(await client.query(text, values))
  } finally {
    client.release()
  }
  return results
}
