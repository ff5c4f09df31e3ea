import { text } from 'node:stream/consumers'

export const TABLES = {
  tickets: {},
  users: { exclude: ['password'], mask: ['email'], ignore: ['seen'] },
  lines: {},
  events: {},
}

const ROWS = [
  ['tickets', { id: 1 }],
  ['tickets', { id: 2 }],
  ['tickets', { id: 20 }],
  ['users', { id: 1 }],
  ['lines', { ticket: 1, code: 'a,"b' }],
  ['events', { id: 1 }],
  ['notes', { id: 1 }],
]

const FILTERS = [
  {},
  { table: 'tickets' },
  { table: 'notes' },
  { op: 'delete' },
  { actor: { type: 'user', id: 'ada' } },
  { actor: null, table: 'events' },
  { requestId: 'r2' },
  { correlationId: 'c1', op: 'update' },
  { action: 'ticket.closed' },
  { meta: { org: 'acme' } },
]

/** Pages of three, with their cursors. */
async function pages(read) {
  const all = [await read({ limit: 3 })]
  while (all.at(-1).nextCursor) all.push(await read({ limit: 3, cursor: all.at(-1).nextCursor }))
  return all.map(({ items, nextCursor }) => [...items.map(({ id }) => id), nextCursor])
}

/** What each kind of read says of the trail up to the time `to`. */
export async function answersOf(trail, to) {
  const answers = {
    changes: (await trail.timeline({ to })).items,
    transactions: (await trail.transactions({ to })).items,
  }
  for (const format of ['csv', 'json', 'ndjson']) {
    answers[format] = await text(trail.export({ to, table: 'users' }, { format }))
  }
  for (const filter of FILTERS) {
    for (const read of ['timeline', 'transactions']) {
      answers[`${read} ${JSON.stringify(filter)}`] = await pages((page) => trail[read]({ ...filter, to }, page))
    }
  }
  for (const [table, key] of ROWS) {
    const name = `${table} ${JSON.stringify(key)}`
    answers[`history ${name}`] = await pages((page) => trail.history(table, key, page))
    const times = [...answers.changes.filter((_, index) => index % 4 === 0).map(({ at }) => at), to]
    answers[`asOf ${name}`] = await Promise.all(times.map((at) => trail.asOf(table, key, at)))
  }
  return answers
}
