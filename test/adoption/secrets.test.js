import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import threadlinePostgres, { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { codes, openDatabase, openTrail, slow } from '../helpers/database.js'
import { failure } from '../helpers/ledger.js'
import { warningsOf } from '../helpers/warnings.js'

const SECRETS =
  `password Password passwordHash password_digest encrypted_password userpassword PASSWD pwd pass api_key apiKey APIKey stripeSecretKey
  client_secret accessToken refresh_token reset_password_token idToken accesstoken totp_secret otp backupCodes recovery_codes private_key_pem salt
  password2 ssn cvv pin credentials stripe_key openaiKey secretkey awsSecretAccessKey authorization auth_header mail_pass invite_code`.split(
    /\s+/,
  )
const OTHERS =
  `token_count tokenCount password_changed_at passwordExpiresAt token_type secretary shipping spinner boarding_pass key public_key
  sort_key api_key_id secret_name code value pinned compass idempotency_key storageKey authorization_status postal_code`.split(
    /\s+/,
  )
const named = (warnings) => warnings.map((warning) => /column "(.*?)"/.exec(warning)[1]).sort()

t.test('what looks like a secret, by name and type', async (t) => {
  const { db, exec } = await openDatabase(t)
  await exec(`create table wide (id int primary key, ${[...SECRETS, ...OTHERS].map((name) => `"${name}" text`)}, has_password boolean, input_tokens int, card_pin int);
    create table api_keys (id int primary key, key text, name text)`)
  const warnings = await warningsOf(() => createTrail({ db, tables: { '*': {} } }).install())
  t.same(named(warnings), [...SECRETS, 'card_pin', 'key'].sort())
  t.match(warnings[0], /public.api_keys.*threadline erase --table public.api_keys --column key/)
})

t.test('strict refuses, and changes nothing until each secret is accounted for', async (t) => {
  const { db, exec } = await openDatabase(t)
  await exec('create table staff (id int primary key, password text, token text)')
  const strict = (staff) => createTrail({ db, strict: true, tables: { staff } })
  await t.rejects(
    strict({ digest: ['token'] }).install(),
    failure('INVALID_TABLE', /"password" looks like a secret.*\n.*"token" looks like/),
  )
  await t.rejects(strict({}).coverage(), failure('NOT_INSTALLED'))
  const trail = strict({ clear: ['password', 'token'] })
  t.same(await warningsOf(() => trail.install()), [])
  t.same(await codes(trail), [])
  await exec('alter table staff add "apiKey" text')
  t.same(await codes(trail), ['column-unknown'])
  await t.rejects(trail.install(), failure('INVALID_TABLE', /apiKey/))
  const lax = createTrail({ db, tables: { staff: {} } })
  t.match((await warningsOf(() => lax.install())).join(), /apiKey/)
  t.same([await codes(lax), await codes(trail)], [[], ['secret-stored']])
  t.throws(() => strict({ clear: ['token'], mask: ['token'] }), failure('INVALID_OPTIONS', /redacted or in clear/))
})

t.test('a server with last week’s config does not lift a redaction unnoticed', slow, async (t) => {
  const newer = { exclude: ['email'], mask: ['note', ['doc', 'a', 'b'], ['doc', 'c']] }
  const { db, trail } = await openTrail(t, {
    ddl: 'create table users (id int primary key, email text, note text, doc jsonb)',
    tables: { users: newer },
  })
  const tables = { users: { exclude: ['note', ['doc', 'a']] } }
  await t.rejects(
    createTrail({ db, strict: true, tables }).install(),
    failure('INVALID_TABLE', /"email" was redacted.*\n.*path \["doc", "c"\] was redacted[^\n]*$/),
  )
  t.same(await codes(trail), [])

  const lines = []
  const app = Fastify({ logger: { level: 'warn', stream: { write: (line) => lines.push(line) } } })
  t.equal(
    (await warningsOf(() => app.register(threadline).register(threadlinePostgres, { db, tables }).ready())).length,
    2,
  )
  t.match(lines, [/email.* was redacted/, /was redacted/])
  await createTrail({ db, strict: true, tables: { users: { clear: ['email', 'note', 'doc'] } } }).install()
  t.same((await trail.coverage())[0].policy, { key: [], exclude: [], mask: [], ignore: [] })
})

t.test('a key is a secret where it is all that a token or a login has', async (t) => {
  const { db, exec } = await openDatabase(t)
  await exec(`create table access_tokens (id text primary key, scope text); create table sessions (id text primary key, user_id int, expires_at date);
    create table api_tokens (id text primary key, token text); create table crm_tokens (id int primary key); create table invites (id int primary key, code text);
    create table talk_sessions (id text primary key, data text); create table app_sessions (id text primary key, title text, data text);
    create table shops (shop_key text primary key, region_key int); create table carts (id int primary key, shop_key text references shops)`)
  const warnings = await warningsOf(() => createTrail({ db, tables: { '*': {} } }).install())
  t.same(
    warnings.map((warning) => /"public.(.*?)", column "(.*?)"/.exec(warning).slice(1).join('.')),
    ['access_tokens.id', 'api_tokens.token', 'invites.code', 'sessions.id'],
  )
  t.match(warnings[0], /part of the key: leave the table out with false/)
})

t.test('a redaction is remembered while its table is left out', async (t) => {
  const { db, exec } = await openTrail(t, {
    ddl: 'create table users (id int primary key, email text, note text, doc jsonb)',
    tables: { users: { exclude: ['email'], mask: ['note', ['doc', 'a']] } },
  })
  const install = (tables) => createTrail({ db, strict: true, tables }).install()
  await install({ '*': {}, users: false })
  await t.rejects(install({ '*': {} }), failure('INVALID_TABLE', /"email" was redacted.*\n.*"note" was.*\n.*"a"\] was/))
  await exec('alter table users rename to people; alter table people rename email to address')
  await t.rejects(install({ '*': {}, users: false }), failure('INVALID_TABLE', /"address" was redacted/))
  t.match(await warningsOf(() => install({ users: false })), [/"users" is left out, but there is no such table/])
  t.same(await warningsOf(() => install({ people: { mask: ['address', 'doc'], clear: ['note'] } })), [])
  t.same(await warningsOf(() => install({ people: { mask: ['address', 'doc'] } })), [])
})

t.test('clear accounts for a renamed secret, and says when it has no effect', async (t) => {
  const { db, exec } = await openTrail(t, {
    ddl: 'create table users (id int primary key, email text, pin text)',
    tables: { users: { mask: ['email', 'pin'] } },
  })
  await exec('alter table users rename email to address')
  const trail = (users) => createTrail({ db, tables: { '*': { mask: ['pin'] }, users } })
  await t.rejects(trail({}).install(), failure('INVALID_TABLE', /"address" was redacted as "email".*or in clear/))
  t.match(await warningsOf(() => trail({ clear: ['address', 'adress', 'pin'] }).install()), [
    /"adress", which it does not have/,
    /"pin", which a wildcard redacts/,
  ])
  await exec(`insert into users values (1, 'a@example.com', '1234')`)
  t.has((await trail({}).timeline()).items[0].after, { address: 'a@example.com', pin: '[REDACTED]' })
})

t.test('every mistake in one policy is named at once', async (t) => {
  const { db } = await openDatabase(t)
  t.throws(
    () => createTrail({ db, tables: { users: { mask: 'pin', exclud: [], key: null } } }),
    failure('INVALID_OPTIONS', /^(?=.*"exclud")(?=.*users.mask)(?=.*users.key)/s),
  )
})
