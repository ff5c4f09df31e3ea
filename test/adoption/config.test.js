import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Ajv } from 'ajv'
import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import threadlinePostgres, { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { threadline as command } from '../helpers/command.js'
import { openDatabase, slow, TICKETS } from '../helpers/database.js'
import { failure } from '../helpers/ledger.js'

const CONFIG = {
  $schema: './schema.json',
  schema: 'audit',
  strict: true,
  tables: { '*': { mask: ['status'] }, 'http://a': false },
}
const CLEAN = JSON.stringify(CONFIG, null, 2)
const LOOSE = `// Zoë’s\n${CLEAN.replace('false', 'false, /* "b": {} */')}`

t.test('a config gives the same result however an editor saved it', slow, async (t) => {
  const utf16 = (text) => Buffer.from(text, 'utf16le')
  const marked = `\ufeff${LOOSE.replaceAll('\n', '\r\n')}`
  const saved = [
    CLEAN,
    LOOSE,
    marked,
    LOOSE.replaceAll('\n', '\r'),
    utf16(marked),
    utf16(marked).swap16(),
    utf16(CLEAN),
    CLEAN.replace('{', '{ "strict": true,'),
  ]
  const cwd = t.testdir({ ...saved })
  const [expected, ...others] = await Promise.all(saved.map((_, i) => command(cwd, ['sql', `--config=${i}`])))
  t.equal(expected.code, 0)
  for (const { stdout } of others) t.ok(stdout === expected.stdout)
})

t.test('or a message with the cause and the line', async (t) => {
  const { db } = await openDatabase(t)
  for (const [text, message] of [
    [Buffer.from('{\n// Zoë\n}', 'latin1'), /on line 2\. Save it as UTF-8/],
    ['{\n"tables": {\n“a”: {} } }', /line 3: .*“/],
    ['{\n\u00a0"tables": {} }', /line 2: .*U\+00A0/],
    ['{ "tables": {\n"a": {}\n"b": {} } }', /line 3/],
    ['', /empty file/],
    ['{ "tables": {\n"a": { "mask": ["x"] },\n"a": {} } }', /line 3: Duplicate key 'a'/],
    [
      '{ "tables": {\n"a": null,\n"b": "",\n"c": { "exclude": null },\n"d": { "key": "" },\n"e": { "exlude": [] } } }',
      /line 2: config.tables.a: expected a policy such as \{\}.*got null\n.*line 3: .*got ""\n.*line 4: config.tables.c.exclude: .*\["password"\], got null\n.*line 5: .*d.key.*\["title"\].*\n.*line 6: .*unknown key "exlude"/,
    ],
  ]) {
    t.throws(
      () => createTrail({ db, config: join(t.testdir({ file: text }), 'file') }),
      failure('INVALID_OPTIONS', message),
    )
  }
  t.throws(
    () => createTrail({ db, tables: { a: null, b: { mask: '' } } }),
    failure('INVALID_OPTIONS', /tables.a: expected a policy.*\n.*tables.b.mask/),
  )
})

t.test('the plugin takes the file, or what it holds', async (t) => {
  const { db, exec } = await openDatabase(t)
  await exec(TICKETS)
  const path = join(t.testdir({ file: LOOSE }), 'file')
  for (const options of [{ config: path }, { config: pathToFileURL(path) }, CONFIG]) {
    const app = Fastify()
    await app.register(threadline).register(threadlinePostgres, { db, ...options })
    t.has(await app.auditTrail.coverage(), [{ captured: true, policy: { mask: ['status'] } }])
    await exec('drop schema audit cascade')
  }
  t.throws(
    () => createTrail({ db, config: path, tables: {} }),
    failure('INVALID_OPTIONS', /config or tables, got both/),
  )
})

t.test('the JSON Schema agrees', async (t) => {
  const fits = new Ajv({ strict: false }).compile(JSON.parse(readFileSync('dist/config.schema.json', 'utf8')))
  t.ok(fits(CONFIG))
  for (const tables of [{ a: true }, { a: { exlude: [] } }, { a: { mask: 'x' } }]) t.notOk(fits({ tables }))
})

t.test('every refusal comes at once', async (t) => {
  const { db, exec } = await openDatabase(t)
  await exec(`${TICKETS}; create table logs (line text); create table fine (id int primary key)`)
  const tables = { fine: {}, tickets: { mask: ['titel', 'id'] }, logs: {}, nope: {} }
  const { message } = await createTrail({ db, tables })
    .install()
    .catch((error) => error)
  t.match(message.split('\n'), [
    /"public.logs": it has no primary key/,
    /"nope": there is no such table/,
    /key column "id"/,
    /column "titel"/,
  ])
})

t.test('a schema with a stray space is refused, unless the trail is already there', async (t) => {
  const { db, exec } = await openDatabase(t)
  await t.rejects(
    createTrail({ db, schema: ' threadline ' }).install(),
    failure('INVALID_OPTIONS', /no space at either end, got " threadline "/),
  )
  const script = (await command(t.testdir({ 'threadline.config.json': '{ "schema": "a " }' }), ['sql'])).stdout
  await t.rejects(exec(script), { message: /no space/ })
  await exec(script.replace(/raise exception using message = \$q\$schema:.*/, ''))
  await t.resolves(createTrail({ db, schema: 'a ' }).install())
})
