import t from 'tap'
import { slow, TICKETS, user } from '../helpers/database.js'
import { openLedger, unguarded } from '../helpers/ledger.js'
import { rehearsals } from '../helpers/rehearsal.js'

/** SQL that files what `sql` does to the facts, under an action. */
const filed = (action, sql) =>
  unguarded(`declare earlier jsonb := facts_of(null); begin
    ${sql}; perform log('${action}', null, '{}'); perform file_facts(null, earlier); end`)

/** Table 1 has a gap that is closed, and table 2 one that is open. */
async function withGaps(t) {
  const database = await openLedger(t, {
    ddl: `${TICKETS}; create table notes (id int primary key)`,
    tables: { tickets: {} },
  })
  const { trail, seal } = database
  await seal()
  await trail.disable('tickets')
  await trail.install({ tables: { tickets: {}, notes: {} } })
  await trail.disable('notes')
  return { ...database, rehearse: rehearsals(database, await seal()) }
}

const MOVE_GAP = 'update gaps set since = until where table_id = 1'
const KNOWN = 'insert into known_tables (table_id, since, at, relies_from, last_purge) select 1,'

t.test('a fact that no real action would file is told', slow, async (t) => {
  const { rehearse } = await withGaps(t)
  const faults = (sql) => rehearse(sql, async ({ verify }) => (await verify()).problems.map(({ code }) => code))
  for (const sql of [
    MOVE_GAP,
    'update gaps set until = null where table_id = 1',
    'update gaps set until = since where table_id = 2',
    `update gaps set until = now() - interval '1 day' where table_id = 2; update tables set policy = '{}' where id = 2`,
    `update known_tables set at = at - interval '1 s'`,
    `${KNOWN} at, at, at, 0 from (select now() - interval '1 day') t(at)`,
    `${KNOWN} now(), now(), 'infinity', 0`,
    `${KNOWN} now(), now(), now(), 99`,
    `update tables set names = '{public.other}' where id = 1`,
    `update tables set keys = '[["title"]]' where id = 1`,
  ]) {
    t.same([...new Set(await faults(filed('threadline.capture.changed', sql)))], ['facts_altered'], sql)
  }
  const known = `${KNOWN} now(), now(), now(), 0`
  t.same(await faults(filed('threadline.x', known)), ['facts_altered'])
  t.same(await faults(filed('threadline.baseline', known)), [], 'which is what a baseline does')
})

t.test('and still is when a purge has removed its action', async (t) => {
  const { trail, exec, now, seal, faults } = await withGaps(t)
  await exec(filed('threadline.x', MOVE_GAP))
  await trail.purge({ before: await now() })
  await seal()
  t.same((await trail.transactions({ action: 'threadline.x' })).items, [])
  t.same(await faults(), ['facts_altered'])
})

t.test('an erasure cannot be hidden at a time that reads do not reach', slow, async (t) => {
  for (const at of ['-infinity', '1960-01-01', '2300-01-01']) {
    const { trail, exec, seal, verify } = await openLedger(t)
    await exec(`insert into tickets values (1, 'secret')`)
    await seal()
    await trail.erase({ table: 'tickets', key: { id: 1 } }, { reason: 'asked' })
    await exec(
      unguarded(`update transactions set at = '${at}' where action = 'threadline.erase';
        perform file_under_labels(t) from transactions t where action = 'threadline.erase' and isfinite(at)`),
    )
    await seal()
    t.match((await verify()).problems, [{ code: 'record_altered' }], at)
  }
})

t.test('a purge cannot pick what it removes', slow, async (t) => {
  const database = await openLedger(t)
  const { trail, exec, now, seal } = database
  for (const action of ['first', 'second', 'third']) await trail.recordAction(user('ada'), action)
  const early = await now()
  await exec('insert into tickets values (1)')
  await exec('insert into tickets values (2)')
  const late = await now()
  const rehearse = rehearsals(database, await seal())
  const announce = (before) =>
    unguarded(`declare earlier jsonb := facts_of(0); begin insert into purges (before) values ('${before}');
      perform log('threadline.purge', 'before ${before}', '{}'); perform file_facts(0, earlier); end`)
  const remove = (where) =>
    unguarded(`with gone as (delete from transactions where ${where} returning id), changed as (delete from changes where transaction_id in (table gone))
      update ledger set openings = null where transaction_id in (table gone)`)
  const after = (...sql) => rehearse(sql.join(';'), ({ verify }) => verify())

  for (const [before, where] of [
    [early, `action = 'second'`],
    [early, 'id = 1'],
    [late, 'action is not null and id < 6'],
    [late, 'id <= 6 and id <> 5'],
  ]) {
    t.match(
      await after(announce(before), remove(where)),
      { problems: [{ code: 'purge_unaccounted', message: /passed over/ }] },
      where,
    )
  }
  const unfinished = ({ ok, unchecked }) => [ok, unchecked.some(({ code }) => code === 'purge_unfinished')]
  t.same(unfinished(await after(announce(early))), [true, true], 'one that has not begun is only unfinished')
  t.same(unfinished(await after(announce(early), remove('id < 5'))), [true, false])
})

t.test('a new change cannot take the id of another', async (t) => {
  const { exec, seal, faults } = await openLedger(t)
  await exec('insert into tickets values (1)')
  await seal()
  await exec('insert into tickets values (2)')
  await exec(unguarded(`update changes set id = (select id from changes where key = '1') where key = '2'`))
  await seal()
  t.same(await faults(), ['record_added'])
})
