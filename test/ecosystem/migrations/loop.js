// A process that only runs upkeep. It prints nothing unless something goes wrong.
import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import threadlinePostgres from 'fastify-threadline/postgres'
import pg from 'pg'

const db = new pg.Pool({ connectionString: process.argv[2] }).on('error', () => {})
const app = Fastify({ logger: { level: 'warn' } })
await app.register(threadline)
await app.register(threadlinePostgres, { db, install: false, upkeep: { interval: 50 } })
await app.ready()
process.once('disconnect', () => process.exit())
process.send('started')
