// Every value, id and name is a marker of its own. A model knows which markers each tenant may see, and no reply may hold another.
import { text } from 'node:stream/consumers'
import fc from 'fast-check'
import t from 'tap'
import { brief, slow } from '../helpers/database.js'
import { linksOf } from '../helpers/operator.js'
import { openNamed, pagesOf } from './helpers.js'

const TENANTS = ['acme', 'globex', 'initech']
const MARKER = /zq\d+x/g
const DDL = `create table people (id text primary key, org text, name text);
  create table things (id text primary key, org text, name text, note text, owner text);
  create table notes (id text primary key, name text);
  alter table things add foreign key (owner) references people`
const TABLES = { '*': { tenant: 'org', title: ['name'] } }
const { SEED = '21', RUNS = '2' } = process.env

const tenant = fc.constantFrom(...TENANTS)
const operation = fc.record({
  kind: fc.constantFrom(
    'insert',
    'insert',
    'bulk',
    'edit',
    'rename',
    'move',
    'moveWhole',
    'delete',
    'note',
    'renamePerson',
  ),
  tenant: fc.option(tenant, { freq: 8 }),
  pick: fc.nat(99),
})
const step = fc.record({
  madeFor: fc.option(tenant, { freq: 3 }),
  actor: fc.nat(5),
  status: fc.constantFrom(undefined, 'ok', 'error'),
  operations: fc.array(operation, { maxLength: 3 }),
})

class World {
  markers = []
  rows = { things: [], people: [] }
  /** For each tenant, the markers that it may see, and its changes in a few words. */
  seen = new Map(TENANTS.map((name) => [name, { markers: new Set(), changes: [] }]))

  marker() {
    this.markers.push(`zq${this.markers.length}x`)
    return this.markers.at(-1)
  }

  allow(name, ...values) {
    for (const marker of JSON.stringify(values).match(MARKER) ?? []) this.seen.get(name)?.markers.add(marker)
  }

  /** Gives the SQL for a change, and notes who sees which side of it. */
  change(table, before, after, witnesses, owners = [before?.org, after?.org]) {
    const [from, to] = owners
    const sides =
      before && after && from === to
        ? [[to, 'update', after, before]]
        : [
            [from, 'delete', before],
            [to, 'insert', after],
          ]
    for (const [name, op, row, also] of sides.filter(([name, , row]) => name && row)) {
      this.allow(name, row, also)
      this.seen.get(name).changes.push(`${op} ${table} ${row.id}`)
      witnesses.add(name)
    }
    if (this.rows[table])
      this.rows[table] = [...this.rows[table].filter((row) => row !== before), ...(after ? [after] : [])]
    const values = Object.values(after ?? {}).map((value) => (value == null ? 'null' : `'${value}'`))
    if (!before) return `insert into ${table} values (${values})`
    const where = `where id = '${before.id}'`
    return after
      ? `update ${table} set (${Object.keys(after)}) = (${values}) ${where}`
      : `delete from ${table} ${where}`
  }

  apply({ kind, tenant: org, pick }, madeFor, witnesses) {
    const among = (rows) => rows[pick % rows.length]
    const [thing, person] = [among(this.rows.things), among(this.rows.people)]
    const fresh = () => ({ id: this.marker(), org, name: this.marker(), note: this.marker(), owner: person.id })
    const edit = (values) => this.change('things', thing, { ...thing, ...values }, witnesses)
    if (kind === 'note')
      return this.change('notes', null, { id: this.marker(), name: this.marker() }, witnesses, [null, madeFor])
    if (kind === 'renamePerson') return this.change('people', person, { ...person, name: this.marker() }, witnesses)
    if (kind === 'bulk')
      return Array.from({ length: 13 }, (_, i) =>
        this.change('things', null, { ...fresh(), org: i % 6 ? org : TENANTS[i / 6] }, witnesses),
      ).join(';')
    if (kind === 'insert' || !thing) return this.change('things', null, fresh(), witnesses)
    if (kind === 'delete') return this.change('things', thing, null, witnesses)
    if (kind === 'move') return edit({ org, note: this.marker() })
    return edit(kind === 'moveWhole' ? fresh() : { [kind === 'edit' ? 'note' : 'name']: this.marker() })
  }

  async play({ trail }, { madeFor, actor, status, operations }) {
    const { id, name } = this.rows.people.toSorted((a, b) => a.id.localeCompare(b.id))[actor]
    const meta = {
      ...(madeFor && { organizationId: madeFor }),
      [this.marker()]: this.marker(),
      ...(actor === 0 && { impersonatedUserId: this.rows.people[0].id }),
    }
    const context = {
      actor: { type: 'user', id },
      requestId: this.marker(),
      correlationId: this.marker(),
      remoteIp: this.marker(),
      meta,
    }
    const targets = [{ table: 'people', key: { id: this.rows.people[1].id } }]
    const action = (status ?? operations.length === 0) && {
      name: this.marker(),
      status,
      reason: this.marker(),
      details: { why: this.marker() },
      targets,
    }
    const witnesses = new Set(action ? [madeFor] : [])
    const statements = operations.map((one) => this.apply(one, madeFor, witnesses))
    if (statements.length === 0) await trail.recordAction(context, action)
    else {
      const run = async (tx) => {
        for (const sql of statements.join(';').split(';')) await tx.query(sql)
      }
      await trail.transaction(context, run, action ? { action } : {})
    }
    for (const witness of witnesses)
      this.allow(witness, id, name, action?.name, witness === madeFor && [context, action])
  }
}

/** Follows the links of the pages, a few of each kind. */
async function crawl(get, name, starts) {
  const [queue, kinds, replies] = [[...starts], new Map(), []]
  for (const url of queue) {
    const [html, json] = [await get(url, name), await get(url, name, 'application/json')]
    replies.push([url, html], [url, json])
    for (const link of linksOf(html).filter((one) => one.startsWith('/audit') && !queue.includes(one))) {
      const kind = link.replace(/zq\d+x|\d+/g, '').replace(/=[^&]*/g, '')
      if (kinds.set(kind, (kinds.get(kind) ?? 0) + 1).get(kind) <= 1 && queue.length < 60) queue.push(link)
    }
  }
  return replies
}

for (const [run, steps] of fc
  .sample(fc.array(step, { minLength: 30, maxLength: 30 }), { seed: Number(SEED), numRuns: Number(RUNS) })
  .entries()) {
  t.test(`nothing of one tenant reaches another, run ${run}`, slow, async (t) => {
    // Half of the runs get their tenants when half of the changes are already stored.
    const d = await openNamed(t, {
      ddl: DDL,
      tables: run % 2 ? { '*': { title: ['name'] } } : TABLES,
      actors: { user: 'people' },
    })
    const world = new World()
    for (const org of [...TENANTS, ...TENANTS.slice(1), null])
      await d.exec(world.change('people', null, { id: world.marker(), org, name: world.marker() }, new Set()))
    for (const [i, one] of steps.entries()) {
      if (i === steps.length / 2) await d.install({ tables: TABLES })
      await world.play(d, one)
    }
    await d.trail.upkeep()
    const { get, json } = await pagesOf(t, d.db)
    const name = TENANTS[run % TENANTS.length]
    const { markers } = world.seen.get(name)
    const hidden = world.markers.filter((marker) => !markers.has(marker))
    t.ok(markers.size > 20 && hidden.length > 20, 'there is something to see, and to hide')

    for (const [tenant, { changes }] of world.seen)
      t.same((await d.changes({ tenant })).map(brief), changes, `the changes of ${tenant}`)
    const leaks = []
    const check = (where, body) =>
      leaks.push(...(body.match(MARKER) ?? []).filter((one) => !markers.has(one)).map((one) => `${one} in ${where}`))
    for (const read of ['timeline', 'transactions', 'activity'])
      check(read, JSON.stringify(await d.trail[read]({ tenant: name }, { limit: 100 })))
    for (const of of ['changes', 'transactions'])
      check(`an export of ${of}`, await text(d.trail.export({ tenant: name }, { format: 'csv', of })))
    const ids = (await d.trail.transactions({}, { limit: 20 })).items.map(({ id }) => `/transactions/${id}`)
    const tables = ['people', 'things'].flatMap((table) => [`/tables/${table}`, `/tables/${table}/export.csv`])
    const replies = await crawl(get, name, ['/', '/overview', '/transactions', '/export.json', ...tables, ...ids])
    for (const [url, { body }] of replies) check(url, body)
    t.same(
      replies.filter(([, { statusCode }]) => statusCode >= 500).map(([url]) => url),
      [],
    )
    t.same([...new Set(leaks)], [])

    const counted = (await json('/transactions', name)).transactions.reduce(
      (sum, { counts }) => sum + counts.changes,
      0,
    )
    const charted = (await json('/', name)).activity.reduce((sum, { changes }) => sum + changes, 0)
    t.same([counted, charted], Array(2).fill(world.seen.get(name).changes.length), 'counts are of its own changes')

    // To ask for what is another's must get the same reply as to ask for what does not exist.
    const questions = [
      '/search?q=?',
      '/rows/things?id=?&at=2100-01-01',
      '/rows/people?id=?&related=1&at=2100-01-01',
      '/actors/user/?',
      '/?table=things&value.note=?',
      '/?table=things&value.name=?',
      '/transactions?requestId=?',
      '/transactions?hasMeta=?',
      '/?action=?',
      '/?remoteIp=?',
    ]
    const ask = async (question, marker) => {
      const reply = await json(question.replace(/\?(?=&|$)/, marker), name)
      return JSON.stringify(reply)
        .replaceAll(marker, '?')
        .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, 'time')
    }
    const telling = []
    const stored = JSON.stringify([await d.changes(), await d.trail.transactions()])
    const isOfKind = {
      'search?q': 'name',
      'things?id': 'id',
      'people?id': 'owner',
      'user/': 'id',
      note: 'note',
      name: 'name',
      requestId: 'requestId',
      action: 'name',
      remoteIp: 'remoteIp',
    }
    for (const question of questions) {
      const field = Object.entries(isOfKind).find(([part]) => question.includes(part))?.[1]
      const fitting = hidden.filter((marker) => stored.includes(field ? `"${field}":"${marker}"` : `"${marker}":`))
      const nothing = await ask(question, 'zq999999x')
      for (const marker of fitting.filter((_, i) => i % Math.ceil(fitting.length / 6) === 0))
        if ((await ask(question, marker)) !== nothing) telling.push(`${question} ${marker}`)
    }
    t.same(telling, [])
  })
}
