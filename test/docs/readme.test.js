import { join } from 'node:path'
import Fastify from 'fastify'
import t from 'tap'
import { threadline } from '../helpers/command.js'
import { openServer, TICKETS } from '../helpers/database.js'
import { runDoc } from '../helpers/docs.js'
import { textOf } from '../helpers/operator.js'

t.test('the README’s code attributes a write and shows it to admins only', async (t) => {
  const { url, exec } = await openServer(t)
  await exec(
    `${TICKETS}; insert into tickets values (7, 'Printer', 'open'); create table users (id int primary key, password text)`,
  )
  process.env.DATABASE_URL = url
  t.teardown(() => delete process.env.DATABASE_URL)
  const app = Fastify()
  app.addHook('preHandler', async (request) => {
    request.user = request.headers.user && { id: request.headers.user, isAdmin: request.headers.user === 'ada' }
  })
  const [root, cwd] = [process.cwd(), t.testdir()]
  for (const command of ['init', 'install']) t.has(await threadline(cwd, [command], { DATABASE_URL: url }), { code: 0 })
  process.chdir(cwd)
  const { db } = await runDoc(join(root, 'README.md'), 'Use it', { app }, ['db'], root).finally(() =>
    process.chdir(root),
  )
  t.teardown(() => db.end())

  t.equal((await app.inject({ method: 'POST', url: '/tickets/7/close', headers: { user: 'bob' } })).statusCode, 200)
  t.match(textOf(await app.inject({ url: '/audit', headers: { user: 'ada' } })), /open → closeduser bob/)
  t.equal((await app.inject({ url: '/audit', headers: { user: 'bob' } })).statusCode, 403)
  t.equal((await app.inject('/audit')).statusCode, 403)
})
