import { setTimeout as sleep } from 'node:timers/promises'
import threadlinePostgres from 'fastify-threadline/postgres'
import { buildApp, loggingTo } from './app.js'

export async function until(condition) {
  for (let tries = 0; tries < 1200; tries++) {
    if (await condition()) return
    await sleep(25)
  }
  throw new Error(`Never happened: ${condition}`)
}

/** A running server with a quick loop, on a trail that is installed. `lines` is its log. */
export async function startLoop(t, db, options) {
  const lines = []
  const app = await buildApp(t, {}, loggingTo(lines))
  await app.register(threadlinePostgres, { db, install: false, upkeep: { interval: 20 }, ...options })
  await app.ready()
  return { app, lines, trail: app.auditTrail }
}

export const healthCodes = async (trail) => (await trail.health()).problems.map(({ code }) => code)

export const outcomes = ({ jobs }) => Object.fromEntries(jobs.map(({ name, outcome }) => [name, outcome]))

/** Makes the job `indexes` run `body` first, and gives a function that undoes that. */
export async function beforeIndexes({ exec }, body) {
  await exec(`alter function threadline.search_work rename to real_work;
    create function threadline.search_work(text) returns setof text language plpgsql
    as $$ begin ${body}; return query select threadline.real_work($1); end $$`)
  return () => exec('drop function threadline.search_work; alter function threadline.real_work rename to search_work')
}

export const searchIndexes = async ({ rows }) =>
  (await rows(`select indexrelid::regclass::text as name from pg_index where indisvalid`))
    .map(({ name }) => name)
    .filter((name) => name.startsWith('threadline.search_'))

/** Drops a search index, and waits until a loop has built it again. */
export async function awaitRebuild(database) {
  const before = await searchIndexes(database)
  await database.exec(`drop index ${before[0]}`)
  await until(async () => (await searchIndexes(database)).length === before.length)
}
