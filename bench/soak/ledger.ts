import { hash } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { generateSealKey, type Trail } from 'fastify-threadline/postgres'
import type pg from 'pg'

/** The ledger's part of the soak: the checkpoints that were seen, the erasures, and the checks on both and on the feed. */
export class LedgerLoad {
  readonly keys = generateSealKey('example.com/soak')
  readonly checkpoints = new Set<string>()
  readonly counts = { erasures: 0, failedErasures: 0 }
  #start = 0

  constructor(
    private readonly db: pg.Pool,
    private readonly trail: Trail,
  ) {}

  /** The consumer starts behind what the purges will remove. */
  async prepare(): Promise<void> {
    const { db, trail } = this
    this.checkpoints.add(await trail.seal({ key: this.keys.key }))
    let page = await trail.feed({ limit: 10_000 })
    for (; page.items.length > 0; page = await trail.feed({ cursor: page.cursor, limit: 10_000 })) {
      this.#start = (page.items.at(-1)?.position as number) + 1
    }
    await db.query('create table consumer as select $1::text as cursor', [page.cursor])
    await db.query('create table consumed (turn serial, position int, id bigint, changes int, more boolean)')
  }

  /** One person after another writes their row, and is erased from it and from its context. A failed step is tried again. */
  async eraseAgain(running: () => boolean): Promise<void> {
    const { trail, counts } = this
    for (let finishing = false; running() || finishing; await sleep(300)) {
      const id = counts.erasures
      const actor = { type: 'user', id: `private-${id}` } as const
      try {
        finishing = true
        await trail.transaction({ actor }, (tx) =>
          tx.query('insert into people values ($1, $2) on conflict do nothing', [id, actor.id]),
        )
        await sleep(id % 2 ? 0 : 400) // so that some are sealed by then
        await trail.erase({ table: 'people', key: { id } }, { reason: 'soak' })
        await trail.erase({ actor }, { reason: 'soak' })
        counts.erasures++
        finishing = false
      } catch (error) {
        if (String((error as { code?: string }).code).startsWith('FST_')) throw error
        counts.failedErasures++
      }
    }
  }

  async check(): Promise<string[]> {
    const { db, trail, keys } = this
    const checkpoint = await trail.seal({ key: keys.key })
    const { problems, sealed, erased } = await trail.verify({ publicKey: keys.publicKey, checkpoint })
    const found = problems.map(({ message }) => message)
    if (this.checkpoints.size < 5 || erased === 0)
      found.push('no checkpoints, or no erasure of a sealed record, got through')
    const { rowCount: left } = await db.query(`select from threadline.changes where after::text like '%private-%'
      union all select from threadline.transactions where actor_id like 'private-%'`)
    if (left) found.push(`${left} records hold what was erased`)
    return [...found, ...(await this.#checkCheckpoints()), ...(await this.#checkFeed(sealed))]
  }

  /** A whole `verify` for each would take hours. That has passed for the last, so each need only be a start of its leaves. */
  async #checkCheckpoints(): Promise<string[]> {
    const { rows } = await this.db.query<{ leaf: string[] }>(`select array['', 'threadline/1', transaction_id::text,
      to_char(latest at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), coalesce(encode(facts, 'hex'), ''), encode(digest, 'hex')] as leaf
      from threadline.ledger order by position`)
    const known = new Map<string, Buffer>()
    const root = (start: number, end: number): Buffer => {
      if (end - start === 1) return hash('sha256', rows[start]?.leaf.join('\0') ?? '', 'buffer')
      const middle = start + 2 ** Math.ceil(Math.log2(end - start) - 1)
      const node =
        known.get(`${start} ${end}`) ??
        hash('sha256', Buffer.concat([Buffer.of(1), root(start, middle), root(middle, end)]), 'buffer')
      known.set(`${start} ${end}`, node)
      return node
    }
    const all = [...this.checkpoints]
    const wrong = all.filter((text) => root(0, Number(text.split('\n')[1])).toString('base64') !== text.split('\n')[2])
    for (const checkpoint of [all[0], all[all.length >> 1]]) {
      if (!(await this.trail.verify({ publicKey: this.keys.publicKey, checkpoint })).ok)
        wrong.push(checkpoint as string)
    }
    return wrong.map((text) => `the ledger does not extend the checkpoint of size ${text.split('\n')[1]}`)
  }

  async #checkFeed(sealed: number): Promise<string[]> {
    const { db } = this
    const done = `select from consumed where position = ${sealed - 1} and not more`
    for (let waits = 0; waits < 300 && !(await db.query(done)).rowCount; waits++) await sleep(200)
    const { rows } = await db.query<{ position: number; id: string; changes: number; more: boolean }>(
      'select * from consumed order by turn',
    )
    const counts = new Map<string, number>()
    let next = this.#start
    for (const { position, id, changes, more } of rows) {
      if (position !== next) return [`the consumer got position ${position} where ${next} was due`]
      counts.set(id, (counts.get(id) ?? 0) + changes)
      if (!more) next++
    }
    if (next !== sealed) return [`the consumer stopped at position ${next} of ${sealed}`]
    const stored = await db.query<{ id: string; changes: number }>(
      'select id, (select count(*)::int from threadline.changes where transaction_id = t.id) as changes from threadline.transactions t',
    )
    return stored.rows.flatMap(({ id, changes }) =>
      counts.get(id) === changes ? [] : `the consumer did not get all of transaction ${id}, once`,
    )
  }
}
