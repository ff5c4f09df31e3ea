import helmet from '@fastify/helmet'
import t from 'tap'
import { openTrail, slow, user } from '../helpers/database.js'
import { linksOf, mount, nextOf, textOf } from '../helpers/operator.js'

t.test('pages say plainly who did what', async (t) => {
  const { db, trail, exec, changes } = await openTrail(t, { tables: { tickets: { mask: ['status'] } } })
  await exec(`insert into tickets values (7, 'Old', 'SECRET')`)
  const context = {
    actor: { type: 'admin', id: 'ada' },
    requestId: 'r1',
    correlationId: 'c1',
    meta: { impersonatedUserId: 'carol' },
  }
  await trail.transaction(context, (tx) => tx.query(`update tickets set title = 'New'`))
  const [first, second] = await changes()
  const { app } = await mount(t, db)
  const page = async (url) => textOf(await app.inject(`/audit${url}`))

  const timeline = await page('')
  for (const words of [
    /admin ada acting as user carol/,
    /title Old → New/,
    /Outside the application, as database user postgres/,
    /redacted/,
    /Times in UTC/,
  ]) {
    t.match(timeline, words)
  }
  const transaction = await app.inject(`/audit/transactions/${second.transaction.id}`)
  t.match(textOf(transaction), /FieldBeforeAftertitleOldNew/)
  for (const link of [
    '/actors/admin/ada',
    '/actors/user/carol',
    '?requestId=r1',
    '?correlationId=c1',
    '/rows/public.tickets?id=7',
  ]) {
    t.ok(linksOf(transaction).includes(`/audit${link}`), link)
  }
  t.match(await page(`/rows/tickets?id=7&at=${first.at}`), /Valueid7titleOld/)
  t.match(await page('/rows/tickets?id=7'), /Valueid7titleNew/)
  t.match(await page('/rows/tickets?id=7&at=2000-01-01T10:00'), /unknown/)
  t.match(await page('/actors/admin/ada'), /Old → New/)
  t.match(await page('/coverage'), /public.tickets.*Masked: status/)
  const day = second.at.slice(0, 10)
  t.match(
    await page(`?actor=+admin+:+ada%09&requestId=%C2%A0r1%0A&op=&from=${day}+&to=${day}&meta=impersonatedUserId=carol`),
    /Old → New/,
  )

  for (const [url, status, words] of [
    ['?from=03/04/2026', 400, /ambiguous.*Correct it/],
    ['?tabel=tickets', 400, /no filter called "tabel"Did you mean table\?/],
    ['?op=insert&op=delete', 400, /one value/],
    ['?actor=ada', 400, /as in "user 42"/],
    ['?changed=title', 400, /runChoose a table before you filter by a changed column/],
    ['?table=tikets', 400, /no table called "tikets"Did you mean public.tickets\?/],
    ['?tenant=%00', 400, /Check "Tenant"/],
    ['?meta=org', 400, /name=value/],
    ['?requestId=%00', 400, /Check "Request id"/],
    ['/transactions?cursor=x', 400, /cursor/],
    ['/export.csv?cursor=x', 400, /no filter called/],
    ['/rows/tickets?nr=7', 400, /is found by id/],
    ['/rows/tickets?id=%00', 400, /NUL|text/],
    ['/rows/tickets?id=7&at=soon', 400, /Check "As of"It needs a date/],
    ['/actors/robot/1', 400, /The kinds are user/],
    ['/rows/nope?id=1', 404, /start from the timeline/],
    ['/transactions/999', 404, /start from the timeline/],
    ['/transactions/x', 404, /start from the timeline/],
    ['?op=delete', 200, /No changes match.*clear the filters/],
    ['/rows/tickets?id=8', 200, /Check its key/],
    ['/actors/user/nobody', 200, /the type and the id/],
  ]) {
    const reply = await app.inject(`/audit${url}`)
    t.match([reply.statusCode, textOf(reply)], [status, words], url)
  }
})

t.test('any text stays text, and every link leads to what it names', slow, async (t) => {
  const table = '"<b>/a.b?"'
  const ddl = `create table ${table} (at text, "<i> #" bigint, v text, primary key (at, "<i> #"))`
  const { db, trail } = await openTrail(t, { ddl, tables: { [table]: {} } })
  const texts = [
    '<script>alert(1)</script>',
    '" onclick="x',
    ' padded ',
    'a\r\nb',
    '..',
    'a/b?c#d%2F&e=+',
    'x'.repeat(300),
    '🧵',
  ]
  for (const text of texts) {
    const context = { ...user(text), requestId: text, correlationId: text, meta: { [text.slice(0, 50)]: text } }
    const insert = (tx) => tx.query(`insert into ${table} values ($1, 9007199254740993, $1)`, [text])
    await trail.transaction(context, insert, { action: { name: text.slice(0, 200), reason: text } })
  }
  const { app } = await mount(t, db, { exports: false })
  const queue = new Set(['/audit'])
  for (const url of queue) {
    const reply = await app.inject(url)
    const isPage = !url.endsWith('.css')
    if (
      reply.statusCode !== 200 ||
      (isPage && /<script|<b>|<i> #|" onclick|style=|No changes (match|by|to this)|9007199254740992/.test(reply.body))
    ) {
      t.fail(url, { text: textOf(reply) })
    }
    // Left out: links that hold the present time, and those that may rightly lead to nothing.
    for (const link of linksOf(reply))
      if (!/[?&]at=|during=|overview|meta.table|impersonated|transactions$|actor=none/.test(link) && queue.size < 300)
        queue.add(link)
  }
  t.equal([...queue].filter((url) => url.includes('9007199254740993')).length, texts.length)
  t.equal([...queue].filter((url) => url.includes('requestId')).length, texts.length)
})

t.test('it works under any prefix, and beside helmet', slow, async (t) => {
  const { db, exec } = await openTrail(t)
  await exec('insert into tickets values (1)')
  for (const [prefix, base] of [
    ['/', ''],
    ['/ops/trail/', '/ops/trail'],
    ['/:org/audit', '/acme/audit'],
  ]) {
    const { app } = await mount(t, db, { prefix }, { before: (app) => app.register(helmet) })
    const reply = await app.inject(`${base}/rows/tickets?id=1`)
    t.match(reply.headers['content-security-policy'], /^default-src 'none'; style-src 'self';/)
    t.ok(linksOf(reply).includes(`${base}/style.css`))
    for (const link of linksOf(reply)) t.equal((await app.inject(link)).statusCode, 200, link)
  }
})

t.test('a 50,000-row transaction and a 1 MB value give small pages', slow, async (t) => {
  const { db, exec, trail } = await openTrail(t)
  await exec('insert into tickets select generate_series(1, 50000)')
  await exec(`update tickets set title = repeat('x', 1000000) || 'before' where id = 1`)
  await exec(`update tickets set title = repeat('x', 1000000) || 'after' where id = 1`)
  const [large, , bulk] = (await trail.timeline({}, { limit: 3 })).items
  const { app } = await mount(t, db)
  for (const url of [
    '',
    '/transactions',
    '/rows/tickets?id=1',
    `/transactions/${large.transaction.id}`,
    `/transactions/${bulk.transaction.id}`,
  ]) {
    const { statusCode, body } = await app.inject(`/audit${url}`)
    t.ok(statusCode === 200 && body.length < 100_000, url)
  }
  t.match(
    textOf(await app.inject(`/audit/transactions/${large.transaction.id}`)),
    /xbefore \(part of 1,000,006 characters\).*xafter/,
  )
  const first = await app.inject(`/audit/transactions/${bulk.transaction.id}`)
  t.match(textOf(first), /at least 25,001 tickets added.*ticket 50000.*ticket 49951/)
  t.match(textOf(await app.inject(nextOf(first))), /ticket 49950.*ticket 49901/)
})
