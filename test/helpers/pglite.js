import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import tap from 'tap'

// `npm ci` clears this, and with it the files of another version.
const CACHE = 'node_modules/.cache/threadline/pglite.tar'

/** Most of PGlite's start is initdb, whose result is kept for the next process. */
async function startPGlite() {
  const { PGlite } = await import('@electric-sql/pglite')
  if (existsSync(CACHE)) return PGlite.create({ loadDataDir: new Blob([readFileSync(CACHE)]) })
  const db = await PGlite.create()
  const files = await db.dumpDataDir('none')
  mkdirSync(dirname(CACHE), { recursive: true })
  writeFileSync(`${CACHE}.${process.pid}`, Buffer.from(await files.arrayBuffer()))
  renameSync(`${CACHE}.${process.pid}`, CACHE)
  return db
}

/** A session keeps the plans of dropped functions, so each test runs slower than the last until PGlite is replaced. */
const MOST_USES = 8
let shared
let uses = 0
tap.teardown(() => shared?.close())

/** This process's one PGlite, with nothing in it. The last caller must have finished with it. */
export async function emptyPGlite() {
  if (uses++ % MOST_USES === 0) {
    await shared?.close()
    shared = await startPGlite()
    return shared
  }
  const db = shared
  await db.exec('rollback')
  await db.exec('discard all')
  const { rows } = await db.query(
    `select quote_ident(nspname) as name from pg_namespace where nspname !~ '^pg_' and nspname <> 'information_schema'`,
  )
  await db.exec(`${rows.map(({ name }) => `drop schema ${name} cascade;`).join('')} create schema public`)
  return db
}
