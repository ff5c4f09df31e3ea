import { Value } from '@sinclair/typebox/value'
import fc from 'fast-check'
import { pageSchemas } from 'fastify-threadline/operator'
import t from 'tap'
import { openTrail, slow, TICKETS, user } from '../helpers/database.js'
import { unguarded } from '../helpers/ledger.js'
import { linksOf, mount, textOf } from '../helpers/operator.js'

/** An app whose caller has the scope that they pass, if any. */
async function openPages(t, db) {
  const { app } = await mount(t, db, {
    authorizeFn: ({ assigns: { headers } }) => !headers.scope || { ok: true, scope: JSON.parse(headers.scope) },
    scopeFn: (scope) => (scope.noKey ? { target: { table: 'patients', key: undefined } } : scope),
    exports: true,
  })
  const get = (url, scope, accept = 'text/html') =>
    app.inject({ url: `/audit${url}`, headers: { accept, ...(scope && { scope: JSON.stringify(scope) }) } })
  const json = async (url, scope) => (await get(url, scope, 'application/json')).json()
  async function pages(url, scope) {
    const all = []
    for (let cursor = ''; cursor !== null; cursor = all.at(-1).nextCursor)
      all.push(await json(`${url}&cursor=${cursor}`, scope))
    return all
  }
  return { get, json, pages }
}

const namesOf = (actions) => actions.map(({ action }) => action.name)
const idsOf = (records) => records.map(({ id }) => id)

t.test('actions on the pages', async (t) => {
  const { db, trail, exec } = await openTrail(t, { ddl: `${TICKETS}; create table patients (id int primary key)` })
  const acme = { ...user('ada'), meta: { org: 'acme' }, remoteIp: '203.0.113.7' }
  const ticket = (id) => ({ table: 'tickets', key: { id } })
  await trail.transaction(acme, (tx) => tx.query(`insert into tickets values (1, 'first')`))
  await trail.recordAction(acme, {
    name: 'patient.viewed',
    targets: [{ table: 'patients', key: { id: 7 } }, ticket(1), { table: 'patients' }],
    details: { '<b>': '<script>', password: 'hunter2', more: { a: [1] } },
  })
  await trail.recordAction(
    { ...user('gus'), meta: { org: 'globex' } },
    {
      name: 'login.denied',
      status: 'error',
      targets: [ticket(2), { table: 'tickets', key: { title: 'x' } }, { table: 'files', key: { path: ' a=b ' } }],
    },
  )
  await trail.transaction(acme, (tx) => tx.query(`insert into tickets values (3, 'third')`), {
    action: { name: 'ticket.split', targets: [ticket(1)], details: { parts: 2 } },
  })
  await exec(`update tickets set title = 'second' where id = 1`)
  await trail.baseline('tickets')
  const [split, denied, viewed] = (await trail.transactions({ actorType: 'user' })).items
  const { get, json } = await openPages(t, db)

  await t.test('they stand among changes, with targets that lead somewhere and details that stay text', async (t) => {
    const timeline = await get('')
    t.match(textOf(timeline), /second.*third.*login.denied failed.*patient 7.*<b> <script>.*redacted.*first/)
    t.same(namesOf((await json('')).actions), ['login.denied', 'patient.viewed'], 'no install, and no baseline')
    t.same(namesOf((await json('?action=threadline.capture.installed')).actions), ['threadline.capture.installed'])
    t.same(namesOf((await json('/actors/user/gus')).actions), ['login.denied'])
    t.same((await json('?table=tickets')).actions, [])
    const rows = linksOf(timeline).filter((link) => link.includes('/rows/'))
    t.equal(rows.length, 6)
    for (const link of rows) t.match(textOf(await get(link.slice(6))), /patient.viewed|login.denied|ticket.split/, link)
    for (const url of ['', '/transactions', `/transactions/${viewed.id}`, '/rows/patients?id=7'])
      t.notMatch((await get(url)).body, /<script|<b>|hunter2/, url)
    t.match(textOf(await get(`/transactions/${viewed.id}`)), /3 targets.*Details.*more\{"a":\[1\]\}/)
    t.match(textOf(await get(`/transactions/${split.id}`)), /1 target.*parts2.*1 change in/)
  })

  await t.test('a row has those that target it, captured or not', async (t) => {
    t.match(textOf(await get('/rows/tickets?id=1')), /Changes and actions.*second.*ticket.split.*patient.viewed.*first/)
    t.has(await json('/rows/tickets?id=2'), { captured: true, actions: [{ id: denied.id }] })
    t.has(await json('/rows/patients?id=07'), {
      table: 'public.patients',
      captured: false,
      actions: [{ id: viewed.id }],
    })
    t.match(textOf(await get('/rows/patients?id=8')), /No action targets this row/)
    t.same((await json('/rows/patients')).keyColumns, ['id'])
    for (const [url, status] of [
      ['/rows/nope?id=1', 404],
      ['/rows/tickets?title=y', 400],
      ['/rows/patients?id=%00', 200],
      [`/rows/patients?id=${'9'.repeat(2000)}`, 200],
    ])
      t.equal((await get(url)).statusCode, status, url.slice(0, 30))
    for (const [name, url] of [
      ['timeline', ''],
      ['transactions', '/transactions'],
      ['row', '/rows/patients?id=7'],
    ])
      t.same([...Value.Errors(pageSchemas[name], await json(url))], [], url)
  })

  await t.test('the filters narrow lists, counts and exports alike', async (t) => {
    for (const [query, expected] of [
      ['target=patients', [viewed]],
      ['target=Tickets&targetKey.id=1', [split, viewed]],
      ['target=files&targetKey=path=" a=b "', [denied]],
      ['status=Failed', [denied]],
      ['actionPrefix=ticket.', [split]],
      ['remoteIp=203.0.113.7&status=ok', [split, viewed]],
      [`dbUser=${split.dbUser}&actor=user:gus`, [denied]],
      ['dbUser=nobody', []],
    ]) {
      const url = `/transactions?${encodeURI(query)}`
      const { transactions, total } = await json(url)
      const link = linksOf(await get(url)).find((one) => one.includes('export.json'))
      t.same(idsOf(transactions.map(({ transaction }) => transaction)), idsOf(expected), query)
      t.same(total, { transactions: expected.length, exact: true })
      t.same(idsOf((await get(link.slice(6))).json()), idsOf(expected))
    }
    const [, , , , , , latest] = (await trail.transactions({ action: 'threadline.export' })).items
    t.has(JSON.parse(latest.action.reason), { of: 'transactions', filter: { target: { key: { id: '1' } } } })
    t.match((await get('?target=tickets&targetKey.id=1')).body, /name="targetKey" value="id=1"/)
    t.match(linksOf(await get('?status=error')).join(), /export.csv\?status=error&of=transactions/)
    t.match((await json('?target=tikets')).notes, [/No action targets.*Did you mean public.tickets/])
    t.match((await json('?target=tickets&targetKey=idd=1')).notes, [/no column "idd"/])
    for (const url of ['?targetKey=id=1', '?target=a&targetKey=id', '?status=maybe', '/export.csv?of=rows'])
      t.equal((await get(url)).statusCode, 400, url)
    t.match(
      textOf(await get(`/transactions/${split.id}?target=tickets&targetKey.id=1&status=ok&remoteIp=203.0.113.7`)),
      /revert --transaction-id=\d+ --status=ok --target=tickets --remote-ip=203.0.113.7 --target-key=id=1/,
    )
  })

  await t.test('a scope narrows them', async (t) => {
    const urls = ['', '/transactions', '/rows/tickets?id=1', '/rows/tickets?id=2', '/export.json?of=transactions']
    for (const url of urls) {
      t.notMatch(JSON.stringify(await json(url, { meta: { org: 'acme' } })), /gus|denied/, url)
      t.notMatch(JSON.stringify(await json(url, { table: 'tickets' })), /viewed|denied|parts|targets/, url)
    }
    const scope = { meta: { org: 'acme' } }
    t.equal((await get('/rows/files?path=x', scope)).statusCode, 404)
    t.match((await json('?target=files', scope)).notes, [/No action targets/])
    t.same((await json('/transactions', scope)).total, { transactions: 3, exact: true })
    t.same(namesOf((await json('', { target: { table: 'patients' } })).actions), ['patient.viewed'])
    t.equal((await get('', { noKey: true })).statusCode, 403)
  })

  await t.test('erased details say so', async (t) => {
    await trail.erase(ticket(1), { reason: 'Asked' })
    const page = await get(`/transactions/${viewed.id}`)
    t.match(page.body, /Details.*badge erased/)
    t.notMatch(textOf(page), /<script>/)
  })
})

t.test('paging shows each change and each action once', slow, async (t) => {
  const { db, exec, trail, changes } = await openTrail(t)
  const { pages, json } = await openPages(t, db)
  // Runs of changes and of actions, some in the same instant. 2 is a large transaction that runs beside the others.
  const dice = fc.sample(fc.nat(9), { seed: 20, numRuns: 700, unbiased: true })
  const kinds = dice.map((n, i) => (i < 70 || i > 620 || (i > 300 && i < 420) || n < 2 ? 'a' : n < 6 ? 'g' : 'c'))
  const source = `(select i, kind, '2026-01-01Z'::timestamptz + (case when i between 320 and 400 then 320 else i end) / 3 * interval '1 s' as at
    from unnest('{${kinds}}'::text[]) with ordinality o(kind, i)) o`
  await exec(
    unguarded(`insert into changes select i, at, case kind when 'g' then 2 else 10 + i end, 1, 'i', 1, null, '{"id": 1}' from ${source} where kind <> 'a';
    insert into transactions (id, at, meta, db_user) select transaction_id, min(at), '{}', 'app' from changes group by 1;
    insert into transactions (id, at, meta, db_user, action, action_status) select 10 + i, at, '{}', 'app', 'seen', 'ok' from ${source} where kind = 'a';
    insert into action_details select id, '[{"table": "public.tickets", "tableId": 1, "key": {"id": "1"}}]', null from transactions where action = 'seen';
    perform add_labels(id, at, '{"action": {"name": "seen", "targets": []}}') from transactions where action = 'seen';
    perform add_labels(transaction_id, at, '{}') from changes;
    perform setval('transaction_ids', 1000)`),
  )
  const actions = idsOf((await trail.transactions({ action: 'seen' }, { limit: 1000 })).items)
  const all = (await changes()).reverse()
  for (const [url, expected] of [
    ['?', all.filter(({ transaction }) => transaction.id !== '2')],
    ['?actor=none', all.filter(({ transaction }) => transaction.id !== '2')],
    ['/rows/tickets?id=1', all],
    ['/rows/tickets?id=1&related=1', all],
    ['?action=seen', []],
  ]) {
    const found = await pages(url)
    t.same(idsOf(found.flatMap((page) => page.actions)), actions, url)
    t.same(idsOf(found.flatMap((page) => page.items)), idsOf(expected))
    t.equal(found.flatMap((page) => page.groups ?? []).length, ['?', '?actor=none'].includes(url) ? 1 : 0)
    const times = found.flatMap((page) =>
      [...page.items, ...page.actions]
        .map(({ at }) => at)
        .sort()
        .reverse(),
    )
    t.same(times, times.toSorted().reverse())
    t.ok(found.some(({ items, actions }) => items.length === 0 && actions.length === 50))
  }

  const { nextCursor, items } = await trail.timeline({}, { limit: 1 })
  const [action] = (await json(`?cursor=${nextCursor}`)).actions
  t.ok(action.at <= items[0].at, 'a cursor with no place for actions goes by its time')

  await exec(unguarded(`update changes set at = at + interval '100 s' where id % 7 = 0`))
  const stepped = await pages('/rows/tickets?id=1')
  t.same(idsOf(stepped.flatMap((page) => page.actions)), actions, 'also if the clock stepped back')
  t.same(idsOf(stepped.flatMap((page) => page.items)), idsOf(all))

  await t.test('among many transactions, a count says "at least", and a search goes on where it stopped', async (t) => {
    const exact = await json('/transactions?action=seen')
    t.same(exact.total, { transactions: actions.length, exact: true })
    await exec(
      unguarded(`insert into transactions (id, at, meta, db_user, action, action_status)
        select 1000 + i, '2026-02-01Z'::timestamptz + i * interval '1 s', '{}', case i % 2000 when 0 then 'rare' else 'app' end, 'many', 'ok'
        from generate_series(1, 6000) i`),
    )
    const { total, activity } = await json('/transactions')
    const times = (await trail.transactions({}, { limit: 10_000 })).items.map(({ at }) => at)
    t.ok(!total.exact && total.transactions > 5000 && total.transactions <= times.length)
    t.ok(activity[0].from <= times.at(-1))
    const isWrong = ({ from, to, transactions, exact }) => {
      const { length } = times.filter((at) => at >= from && at <= to)
      return exact ? transactions !== length : transactions > length
    }
    t.same(activity.filter(isWrong), [])

    const now = performance.now.bind(performance)
    let leaps = 0
    t.capture(performance, 'now', () => now() + 2000 * leaps++)
    const found = await pages('?dbUser=rare')
    t.ok(found[0].searchedTo)
    t.same(idsOf(found.flatMap((page) => page.actions)), ['7000', '5000', '3000'])
  })
})
