import Fastify from 'fastify'
import operator from 'fastify-threadline/operator'
import t from 'tap'
import { loggingTo } from '../helpers/app.js'
import { openTrail, slow, user } from '../helpers/database.js'
import { linksOf, mount, textOf } from '../helpers/operator.js'

const { db, trail, changes, now } = await openTrail(t)
for (const [id, org, word] of [
  [1, 'acme', 'ours'],
  [2, 'globex', 'THEIRS'],
]) {
  const context = { ...user(word), requestId: word, correlationId: word, meta: { org } }
  const write = (tx) => tx.query(`insert into tickets values (${id}, '${word} title')`)
  await trail.transaction(context, write, { action: { name: word, reason: `${word} reason` } })
}
const [ours, theirs] = await changes()

const ACME = { ok: true, scope: { org: 'acme' } }
const scopeFn = ({ org }) => ({ meta: { org } })
const fill = (url) =>
  url.replace('/:type/:id', '/user/ours').replace(':id', ours.transaction.id).replace(':table', 'tickets') +
  (url.includes('/rows/') ? '?id=1' : '')
const statuses = async ({ app }) =>
  Promise.all(['/audit', '/audit/export.csv'].map(async (url) => (await app.inject(url)).statusCode))

t.test('every route, HEAD included, against every kind of caller', slow, async (t) => {
  const never = () => false
  const callers = {
    anonymous: [({ assigns }) => assigns.user?.isAdmin, never],
    denied: [() => false, never],
    throwing: [() => JSON.parse('SECRET'), never],
    rejecting: [() => Promise.reject(new Error('SECRET')), never],
    scoped: [() => ACME, (url) => !/export|tables|coverage/.test(url)],
    admin: [() => true, () => true],
    'admin, as an object': [async () => ({ ok: true }), () => true],
  }
  for (const result of [
    1,
    'true',
    {},
    [true],
    { ok: 1 },
    { ok: 'true' },
    { ok: false, scope: {} },
    { ok: true, scopes: {} },
  ]) {
    callers[`truthy ${JSON.stringify(result)}`] = [() => result, never]
  }
  for (const [name, [authorizeFn, allowed]] of Object.entries(callers)) {
    const { app, routes } = await mount(t, db, { authorizeFn, scopeFn })
    t.ok(routes.filter(({ method }) => method === 'HEAD').length >= 10)
    const wrong = []
    for (const { method, url } of routes) {
      const { statusCode, body, headers } = await app.inject({ method, url: fill(url) })
      const right = allowed(url) ? statusCode === 200 : statusCode === 403 && /^(Forbidden)?$/.test(body)
      if (!right || headers['cache-control'] !== 'no-store') wrong.push(`${method} ${url} ${statusCode}`)
    }
    t.same(wrong, [], name)
  }
})

t.test('a denied caller cannot tell good input from bad', async (t) => {
  const { app } = await mount(t, db, { authorizeFn: () => false })
  for (const url of ['?nope=1', '/rows/nope', '/transactions/x', '/export.csv?from=x']) {
    t.has(await app.inject(`/audit${url}`), { statusCode: 403, body: 'Forbidden' })
  }
})

t.test('a scoped caller learns nothing of another tenant', async (t) => {
  const { app } = await mount(t, db, { authorizeFn: () => ACME, scopeFn, exports: true })
  const cursor = Buffer.from(`${await now()} 999`).toString('base64url')
  // The reply about what is theirs must be the reply about what does not exist.
  const probes = [
    ['/transactions/@', theirs.transaction.id, '987654'],
    ['/rows/tickets?id=@', '00002', '00003'],
    [`/rows/tickets?id=@&at=${theirs.at}&cursor=${cursor}`, '00002', '00003'],
    ['/actors/user/@', 'THEIRS', 'NOBODY'],
  ]
  for (const path of ['', '/transactions', '/export.csv', '/export.ndjson', '/export.json', '/export.parquet']) {
    for (const query of ['requestId=@', 'correlationId=@', 'action=@', 'actor=user:@'])
      probes.push([`${path}?${query}`, 'THEIRS', 'NOBODY'])
    probes.push(
      [`${path}?meta.org=@`, 'globex', 'nobody'],
      [`${path}?transactionId=@`, `0000${theirs.transaction.id}`, '987654'],
    )
    const reply = await app.inject(`/audit${path}?${path.includes('.') ? '' : `cursor=${cursor}`}`)
    t.match(reply.body, /ours/)
    t.notMatch(reply.body, /THEIRS|globex/)
  }
  for (const [url, real, absent] of probes) {
    const ask = async (value) => {
      const { statusCode, body } = await app.inject(`/audit${url.replace('@', value)}`)
      return [
        statusCode,
        body.replace(/(?<=<main).*/s, (main) => main.replaceAll(value, '@')).replace(/<title>.*<\/title>/, ''),
      ]
    }
    t.same(await ask(real), await ask(absent), url)
  }
})

t.test('as-of hides a state that another tenant wrote, and a table scope hides other tables', async (t) => {
  await trail.transaction({ meta: { org: 'globex' } }, (tx) =>
    tx.query(`update tickets set title = 'THEIRS' where id = 1`),
  )
  const { app } = await mount(t, db, { authorizeFn: () => ACME, scopeFn })
  t.match(textOf(await app.inject(`/audit/rows/tickets?id=1&at=${ours.at}`)), /Valueid1titleours title/)
  const latest = textOf(await app.inject('/audit/rows/tickets?id=1'))
  t.match(latest, /unknown/)
  t.notMatch(latest, /THEIRS/)
  const other = await mount(t, db, { authorizeFn: () => ACME, scopeFn: () => ({ table: 'notes' }) })
  t.notMatch((await other.app.inject('/audit')).body, /tickets/)
  t.equal((await other.app.inject('/audit/rows/tickets')).statusCode, 404)
})

t.test('a scope that gives no sound filter denies', async (t) => {
  for (const [grant, fn] of [
    [{ ok: true, scope: {} }, scopeFn],
    [{ ok: true, scope: undefined }, scopeFn],
    [ACME, () => ({ meta: { org: null } })],
    [ACME, () => ({ meta: {} })],
    [ACME, () => ({ table: undefined })],
    [ACME, () => ({ meta: undefined })],
    [ACME, () => ({ actor: null })],
    [ACME, () => ({ actor: { type: 'user', id: undefined } })],
    [ACME, () => ({ org: 'acme' })],
    [ACME, () => undefined],
  ]) {
    t.same(
      await statuses(await mount(t, db, { authorizeFn: () => grant, scopeFn: fn, exports: true })),
      [403, 403],
      String(fn),
    )
  }
})

t.test('who may export', async (t) => {
  for (const [options, expected, offered] of [
    [{}, [200, 200], true],
    [{ exports: false, exportAuthorizeFn: () => true }, [200, 404], false],
    [{ authorizeFn: () => ACME }, [200, 403], false],
    [{ authorizeFn: () => ACME, exports: true }, [200, 200], true],
    [{ exportAuthorizeFn: () => 'yes' }, [200, 403], true],
    [{ exportAuthorizeFn: () => JSON.parse('{'), exports: true }, [200, 403], true],
    [{ authorizeFn: () => false, exportAuthorizeFn: (request) => request.url.includes('export') }, [403, 200], false],
  ]) {
    const mounted = await mount(t, db, { scopeFn, ...options })
    t.same(await statuses(mounted), expected)
    t.equal(
      linksOf(await mounted.app.inject('/audit')).some((url) => url.includes('export')),
      offered,
    )
  }
  const { app } = await mount(t, db, { scopeFn, exportAuthorizeFn: () => ACME })
  t.same((await app.inject('/audit/export.json')).json(), [ours])
})

t.test('authorizeFn sees what the host’s hooks set, read-only; the scope is opaque', async (t) => {
  const scope = new Proxy({}, new Proxy({}, { get: (_, trap) => () => t.fail(`the scope was read: ${trap}`) }))
  const lines = []
  const authorizeFn = (input) => {
    t.same(
      [Object.keys(input), input.assigns.user, Reflect.set(input.assigns, 'user', 'root')],
      [['assigns'], 'ada', false],
    )
    return { ok: true, scope }
  }
  const { app } = await mount(t, db, { authorizeFn, exports: true }, { fastify: loggingTo(lines) })
  app.addHook('preHandler', async (request) => {
    request.user = 'ada'
  })
  app.addHook('onSend', async (request) => void t.ok(request.threadlineScope === scope))
  t.match((await app.inject('/audit')).body, /THEIRS/, 'with no scopeFn it narrows nothing')
  await app.inject('/audit/export.csv')
  t.equal(lines.filter(({ msg }) => /no scopeFn/.test(msg)).length, 1)
})

t.test('boot fails with no authorizeFn, an unknown option or no postgres plugin', async (t) => {
  await t.rejects(mount(t, db, { authorizeFn: undefined }), { message: /authorizeFn/ })
  await t.rejects(mount(t, db, { export: false }), { message: /"export"/ })
  await t.rejects(
    Fastify()
      .register(operator, { authorizeFn: () => true })
      .ready(),
    { message: /postgres/ },
  )
})

t.test('a scoped caller does not see the filter of somebody’s export', async (t) => {
  await trail.recordAction({ meta: { org: 'acme' } }, { name: 'threadline.export', reason: 'THEIRS' })
  const [{ id }] = (await trail.transactions()).items
  const { app } = await mount(t, db, { authorizeFn: () => ACME, scopeFn })
  for (const url of ['/audit/transactions', `/audit/transactions/${id}`]) {
    t.match((await app.inject(url)).body, /^(?!.*THEIRS).*threadline\.export/s)
  }
})
