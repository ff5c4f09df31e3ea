// Stores a small trail with a released version, and keeps its dump, its answers and the SQL that its servers send.
//   node --import=tsx test/upgrade/make-fixture.js <a built checkout of that version> <the folder to write>
//
// The folder's name picks a file in scenarios/. For a new format, write one that builds on the last. It exports:
//   store(release)            writes the trail, and gives what its users kept, such as checkpoints
//   answersOf(trail, to)      the reads that no upgrade may change
//   serve(release, kept)      a running server's calls by name, whose SQL is recorded in that order after the dump
import { execFileSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import pg from 'pg'
import { startPostgres } from '../servers/postgres.js'
import { program } from '../servers/process.js'

const [checkout, folder] = process.argv.slice(2)
const scenario = await import(`./scenarios/${basename(folder)}.js`)
const plugin = (name) => import(pathToFileURL(resolve(checkout, `dist/plugins/${name}.js`)))
const { createTrail } = await plugin('postgres')

function dumpOf(url) {
  return execFileSync(program('pg_dump'), ['--inserts', '--no-owner', url], { encoding: 'utf8' })
    .replace(/^(--( (Name|Data for|Dumped|PostgreSQL).*)?|\\(un)?restrict.*)\n/gm, '')
    .replace(/\n{3,}/g, '\n\n')
}

/** Bytes as PostgreSQL reads them from text, which JSON can hold. */
function asJson(value) {
  if (Array.isArray(value)) return value.map(asJson)
  return value instanceof Uint8Array ? `\\x${Buffer.from(value).toString('hex')}` : value
}

/** The statements that each of a server's calls sends. With one connection, no two transactions interleave. */
async function recordServer(url, kept) {
  const sent = []
  const db = new pg.Pool({ connectionString: url, max: 1 })
    .on('error', () => {})
    .on('connect', (client) => {
      const query = client.query.bind(client)
      client.query = (text, values, ...rest) => {
        sent.push({ text, values: asJson(values) })
        return query(text, values, ...rest)
      }
    })
  const statements = {}
  const calls = await scenario.serve({ db, trail: createTrail({ db }), plugin }, kept)
  for (const [name, call] of Object.entries(calls)) {
    await call()
    statements[name] = sent.splice(0)
  }
  await db.end()
  return statements
}

function writeJson(name, object) {
  const lines = Object.entries(object).map(([key, value]) => `${JSON.stringify(key)}: ${JSON.stringify(value)}`)
  writeFileSync(join(folder, name), `{\n${lines.join(',\n')}\n}\n`)
}

const cluster = await startPostgres()
const db = new pg.Pool({ connectionString: cluster.url }).on('error', () => {})
try {
  const trail = createTrail({ db })
  const stored = await scenario.store({ db, trail })
  const kept = { to: new Date(Date.now() + 1).toISOString(), ...stored }
  mkdirSync(folder, { recursive: true })
  writeJson('kept.json', kept)
  writeJson('answers.json', await scenario.answersOf(trail, kept.to))
  writeFileSync(join(folder, 'dump.sql'), dumpOf(cluster.url))
  writeJson('statements.json', await recordServer(cluster.url, kept))
} finally {
  await db.end()
  await cluster.stop()
}
