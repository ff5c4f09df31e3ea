import { text } from 'node:stream/consumers'

/** Pages of three, with their cursors. */
export async function pages(read) {
  const all = [await read({ limit: 3 })]
  while (all.at(-1).nextCursor) all.push(await read({ limit: 3, cursor: all.at(-1).nextCursor }))
  return all.map(({ items, nextCursor }) => [...items.map(({ id }) => id), nextCursor])
}

/** What each kind of read says of the trail up to the time `to`. `asOf` is asked at one in `every` changes. */
export async function ask(trail, to, { filters, rows, every }) {
  const answers = {
    changes: (await trail.timeline({ to }, { limit: 1000 })).items,
    transactions: (await trail.transactions({ to }, { limit: 1000 })).items,
  }
  for (const format of ['csv', 'json', 'ndjson']) {
    answers[format] = await text(trail.export({ to, table: 'users' }, { format }))
  }
  for (const filter of filters) {
    for (const read of ['timeline', 'transactions']) {
      answers[`${read} ${JSON.stringify(filter)}`] = await pages((page) => trail[read]({ ...filter, to }, page))
    }
  }
  for (const [table, key] of rows) {
    const name = `${table} ${JSON.stringify(key)}`
    answers[`history ${name}`] = await pages((page) => trail.history(table, key, page))
    const times = [...answers.changes.filter((_, index) => index % every === 0).map(({ at }) => at), to]
    answers[`asOf ${name}`] = await Promise.all(times.map((at) => trail.asOf(table, key, at)))
  }
  return answers
}
