import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { setFlagsFromString } from 'node:v8'

// `npm ci` clears this, and with it the files of another version.
const CACHE = 'node_modules/.cache/threadline/pglite.tar'

/** An empty PGlite. Most of its start is initdb, whose result is kept for the other test files. */
export async function startPGlite() {
  // Optimising PostgreSQL's WebAssembly takes longer than a test file runs.
  setFlagsFromString('--liftoff-only')
  const { PGlite } = await import('@electric-sql/pglite')
  if (existsSync(CACHE)) return PGlite.create({ loadDataDir: new Blob([readFileSync(CACHE)]) })
  const db = await PGlite.create()
  const files = await db.dumpDataDir('none')
  mkdirSync(dirname(CACHE), { recursive: true })
  writeFileSync(`${CACHE}.${process.pid}`, Buffer.from(await files.arrayBuffer()))
  renameSync(`${CACHE}.${process.pid}`, CACHE)
  return db
}
