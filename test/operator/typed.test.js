import t from 'tap'
import { openTrail, TICKETS } from '../helpers/database.js'
import { linksOf, mount } from '../helpers/operator.js'

const { db, exec, trail } = await openTrail(t, {
  ddl: `${TICKETS}; create table zones (tz text primary key)`,
  tables: { tickets: { mask: ['status'] }, zones: {} },
})
await trail.transaction({ actor: { type: 'service_account', id: 'Billing bot' } }, (tx) =>
  tx.query(`insert into tickets values (1, 'a, b')`),
)
await exec(`update tickets set title = null; insert into zones values ('Mars')`)
const { app } = await mount(t, db, { timeZone: 'europe/berlin' })
const get = (path, query) => app.inject({ url: `/audit${path}`, query, headers: { accept: 'application/json' } })

/** The filter that an export records is the one that was read. */
async function read(query) {
  const reply = await get('/export.json', query)
  if (reply.statusCode !== 200) return reply.json().message
  return JSON.parse((await trail.transactions({ action: 'threadline.export' }, { limit: 1 })).items[0].action.reason)
    .filter
}

t.test('a time covers the whole of its last unit, in the chosen zone', async (t) => {
  const day = ['2026-12-20T23:00:00.000000Z', '2026-12-21T22:59:59.999999Z']
  const minute = ['2026-12-21T14:30:00.000000Z', '2026-12-21T14:30:59.999999Z']
  for (const [span, ...spellings] of [
    [
      day,
      '2026-12-21',
      '2026/12/21',
      '21 Dec 2026',
      ' 21  DECEMBER\u00a02026',
      'Dec. 21st, 2026',
      'Monday, 21 December 2026',
      '21.12.2026',
      '12/21/2026',
      '21-Dec-2026',
      '20261221',
      '2026\u201112\u201121',
      '２０２６/１２/２１',
    ],
    [
      minute,
      '2026-12-21 15:30',
      '2026-12-21t15:30',
      '21 Dec 2026, 3:30 PM',
      'Dec 21, 2026 at 3:30pm',
      '2026-12-21 14:30 UTC',
      '2026-12-21T14:30Z',
      '2026-12-21 20:00 +05:30',
      '2026-12-21 9:30 GMT-5',
      '2026-12-21 09:30 America/New_York',
    ],
    [
      ['2026-12-21T14:30:07.000000Z', '2026-12-21T14:30:07.999999Z'],
      '2026-12-21 15:30:07 +01:00',
      'Mon Dec 21 2026 15:30:07 GMT+0100 (Central European Standard Time)',
      'Mon, 21 Dec 2026 14:30:07 GMT',
      '2026-12-21 15:30:07+01',
    ],
    [
      ['2026-12-21T14:30:07.120000Z', '2026-12-21T14:30:07.129999Z'],
      '2026-12-21 15:30:07.12',
      '2026-12-21 15:30:07,12',
    ],
    [['2026-12-21T14:30:07.123456Z', '2026-12-21T14:30:07.123456Z'], '2026-12-21T14:30:07.123456Z'],
    [['2026-12-20T23:00:00.000000Z', '2026-12-20T23:59:59.999999Z'], '21 Dec 2026 12 am'],
    [['2026-02-28T23:00:00.000000Z', '2026-03-31T21:59:59.999999Z'], '2026-03', 'March 2026', '03/2026'],
    [['2026-04-03T22:00:00.000000Z', '2026-04-04T21:59:59.999999Z'], '04/04/2026'],
    [['2026-10-25T01:30:00.000000Z', '2026-10-25T01:30:59.999999Z'], '2026-10-25 02:30 +01:00'],
  ]) {
    for (const text of spellings) t.has(await read({ from: text, to: text }), { from: span[0], to: span[1] }, text)
  }
  t.has(
    await read({ from: '2026-09-06', tz: 'Santiago' }),
    { from: '2026-09-06T04:00:00.000000Z' },
    'a day whose midnight is skipped',
  )
  t.has(await read({ from: '2026-12-21', tz: ' utc' }), { from: '2026-12-21T00:00:00.000000Z' })
})

t.test('what is ambiguous or wrong is refused with the reason', async (t) => {
  for (const [query, message] of [
    [{ from: '03/04/2026' }, /day and month are ambiguous/],
    [{ from: '21 Dec 26' }, /year of two digits/],
    [{ from: '21 Dec' }, /year is missing/],
    [{ from: '2026-02-30' }, /expected a date/],
    [{ from: '2026-12-21 24:00' }, /expected a date/],
    [{ from: '2026-12-21 15:30 IST' }, /"IST" may mean several zones/],
    [{ from: '2026-03-29 02:30' }, /never occurred in Europe\/Berlin.*\+01:00 to \+02:00/],
    [{ to: '2026-10-25 02:30' }, /occurred twice in Europe\/Berlin.*\+02:00 for the first/],
    [{ from: '2026-12-22', to: '2026-12-21' }, /from is later than to/],
    [{ tz: 'Europe/Berlim' }, /Did you mean Europe\/Berlin/],
    [{ tz: 'CST' }, /expected a time zone/],
    [{ table: 'tikcets' }, /is or was captured.*Did you mean public\.tickets/],
    [{ chaned: 'title' }, /Did you mean changed/],
    [{ changed: 'title' }, /Choose a table before you filter by a changed column/],
    [{ table: 'tickets', value: 'title' }, /name=value/],
  ]) {
    t.match(await read(query), message)
  }
  t.same((await trail.timeline({ table: 'tikcets', from: '2026-12-22', to: '2026-12-21' })).items, [])
  await t.rejects(mount(t, db, { timeZone: 'Mars/Olympus' }), { code: 'FST_THREADLINE_INVALID_OPTIONS' })
})

t.test('names are taken in any letter case', async (t) => {
  for (const [query, ...ops] of [
    [{ table: 'Public.Tickets', op: 'UPDATE' }, 'update'],
    [{ table: 'TICKETS', changed: 'Title, status' }, 'update'],
    [{ table: 'tickets', 'value.Title': 'a, b', OP: 'insert' }, 'insert'],
    [{ table: 'tickets', value: ' title = NULL' }, 'update'],
    [{ table: 'tickets', value: 'title="null"' }],
    [{ actor: 'Service account Billing bot' }, 'insert'],
    [{ actorType: 'Service Account' }, 'insert'],
    [{ table: 'tickets', actor: 'Outside the application', during: 'last 7 days' }, 'update'],
  ]) {
    t.same(
      (await get('', query)).json().items.map(({ op }) => op),
      ops,
      JSON.stringify(query),
    )
  }
  t.match((await get('', { table: 'tickets', changed: 'titel' })).json().notes, [
    /no column "titel".*Did you mean title/,
  ])
  t.match((await get('', { table: 'tickets', 'value.status': 'x' })).json().notes, [/does not store/])
})

t.test('the zone is named, and kept in every link and form', async (t) => {
  const reply = await app.inject('/audit/rows/tickets?id=1&tz=asia/tokyo')
  t.match(reply.body, /Times in Asia\/Tokyo.*<time datetime="[^"]*" title="[^"]* \+09:00"/i)
  const forms = [...reply.body.matchAll(/<form[^>]*action="([^"]*)".*?<\/form>/g)]
  for (const [form] of forms) t.match(form, /name="tz"/)
  t.same(
    linksOf(reply).filter((link) => !link.includes('tz=Asia%2FTokyo') && !forms.some(([, action]) => action === link)),
    ['/audit/style.css'],
  )
  t.match((await get('/rows/tickets', { id: '1' })).json(), { timeZone: 'Europe/Berlin', items: [{ at: /Z$/ }] })
  t.has((await get('/rows/zones', { tz: 'Mars' })).json(), { key: { tz: 'Mars' }, items: { length: 1 } })
  t.has((await get('/rows/zones', { 'key.tz': 'Mars', tz: 'UTC' })).json(), { timeZone: 'UTC', items: { length: 1 } })
})
