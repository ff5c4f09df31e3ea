import pg from 'pg'
import t from 'tap'
import { createRole, needsServer } from '../helpers/database.js'
import { drain, openLedger } from '../helpers/ledger.js'

t.test(
  'whatever a writer does with settings, each change gets a record of its own transaction',
  needsServer,
  async (t) => {
    const { trail, url, exec, rows, seal, verify } = await openLedger(t, { server: true })
    const role = await createRole(t, url)
    await exec(`grant all on tickets to ${role.name}; grant usage on schema threadline to ${role.name};
    grant select on all tables in schema threadline to ${role.name}; grant execute on all functions in schema threadline to ${role.name}`)
    const writer = new pg.Client(role.url)
    await writer.connect()
    t.teardown(() => writer.end())
    const [{ tag }] = await rows('select threadline.trail_tag() as tag')

    // It sets every such setting that it can name, to the value that makes the last record look open for the next slot.
    const names = `select 'threadline.open_${tag}' union select name from pg_settings where name like 'threadline.open%'`
    const [{ last }] = await rows('select threadline.last_transaction_id()::int as last')
    const claim = (
      n,
    ) => `select set_config(name, concat(threadline.slot_number(clock_timestamp()), '|${last + n}|'), false)
    from (${names}) n(name)`

    await writer.query('insert into tickets values (1)')
    await seal()
    await writer.query(`${claim(1)}; insert into tickets values (2)`)
    await writer.query(`begin; savepoint s; insert into tickets values (0); rollback to s; ${claim(3)};
    insert into tickets values (3); select pg_sleep(0.11); ${claim(4)}; update tickets set title = 'later' where id = 3; commit`)
    await seal()

    const { items } = await drain(trail)
    t.same(
      items.slice(1).map(({ transaction, changes }) => [transaction.dbUser, ...changes.map(({ key }) => key.id)]),
      [
        [role.name, 1],
        [role.name, 2],
        [role.name, 3, 3],
      ],
    )
    t.same((await verify()).problems, [])

    const [{ name }] = await rows('select threadline.open_record_setting() as name')
    const seen = []
    writer.on('notice', ({ message, detail }) => seen.push(message, detail))
    const asked = await writer.query('select threadline.open_record_setting()').catch((error) => error)
    const listed = await writer.query('select last_value from pg_sequences')
    await writer.query(
      `discard plans; set debug_print_plan = on; set client_min_messages = log; insert into tickets values (4)`,
    )
    const secret = name.replace('threadline.open_', '')
    const printed = JSON.stringify([asked.rows, listed.rows, seen]).replaceAll(/\\n|\s/g, '')
    t.ok(printed.includes(Buffer.from('threadline.open_').join('')), 'it is shown the plans')
    t.notOk(
      printed.includes(secret) || printed.includes(Buffer.from(secret).join('')),
      'and cannot learn the real name',
    )
  },
)
