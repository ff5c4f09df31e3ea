import { existsSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import Fastify from 'fastify'
import core from 'fastify-threadline'
import operator from 'fastify-threadline/operator'
import postgres, { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { slow } from '../helpers/database.js'
import { helpTexts } from '../helpers/command.js'
import { pages } from '../helpers/docs.js'

const docs = pages()
const all = [...docs.values()].join()
const db = { query() {}, connect() {}, totalCount: 0 }
const found = (text, pattern) => [...text.matchAll(pattern)].map(([, name]) => name)

function allIn(t, text, names) {
  t.ok(names.length > 1)
  t.same(
    names.filter((name) => !new RegExp(`(?<![\\w-])${name.replaceAll('$', '\\$')}(?![\\w-])`).test(text)),
    [],
  )
}

t.test('every command and flag', slow, async (t) => {
  const page = docs.get('docs/command.md')
  const help = await helpTexts()
  t.same(found(page, /^\| `([a-z-]+)`/gm), [...help.keys()])
  for (const text of help.values()) allIn(t, page, found(text, /^ {2}(--\S+)/gm))
})

t.test('every error code', async (t) => {
  allIn(t, docs.get('docs/errors.md'), found(readFileSync('lib/errors.ts', 'utf8'), /'([A-Z_]{6,})'/g))
})

t.test('every option, method and route', async (t) => {
  const app = Fastify()
  const routes = []
  app.addHook('onRoute', ({ url }) => routes.push(url.replace('/audit', '')))
  const start = (a, b, c, host = Fastify()) =>
    host
      .register(core, a)
      .register(postgres, { db, install: false, ...b })
      .register(operator, { authorizeFn: () => true, ...c })
      .ready()
  await start({}, {}, {}, app)
  allIn(
    t,
    docs.get('docs/operator.md'),
    routes.filter((url) => url.length > 1),
  )

  const trail = createTrail({ db })
  allIn(t, all, Object.keys(trail))
  const unknown = { unknown: 1 }
  for (const [page, call] of [
    ['context', () => start(unknown)],
    ['capture', () => start({}, unknown)],
    ['config', () => start({}, { tables: { a: unknown } })],
    ['ledger', () => start({}, { seal: unknown })],
    ['upkeep', () => start({}, { upkeep: unknown })],
    ['upkeep', () => trail.upkeep(unknown)],
    ['operator', () => start({}, {}, unknown)],
    ['reading', () => trail.timeline(unknown)],
    ['reading', () => trail.history('a', {}, unknown)],
    ['ledger', () => trail.seal(unknown)],
    ['ledger', () => trail.verify(unknown)],
    ['ledger', () => trail.feed(unknown)],
    ['ledger', () => trail.erase({ table: 'a', columns: ['b'] }, unknown)],
    ['operations', () => trail.purge(unknown)],
    ['rewind', () => trail.revert({}, {}, unknown)],
  ]) {
    const { message } = await call().catch((error) => error)
    allIn(
      t,
      docs.get(`docs/${page}.md`),
      message
        .split('expected one of ')[1]
        .split(', ')
        .filter((name) => name !== '$schema'),
    )
  }
})

t.test('every link leads somewhere', async (t) => {
  const anchorsOf = (text) =>
    found(text, /^#+ (.*)$/gm).map((title) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  for (const [file, text] of docs) {
    const broken = found(text, /\]\((?!https:)([^)]+)\)/g).filter((link) => {
      const [path, anchor] = link.split('#')
      const target = path ? join(dirname(file), path) : file
      return !existsSync(target) || (anchor && !anchorsOf(docs.get(target)).includes(anchor))
    })
    t.same(broken, [], file)
  }
})
