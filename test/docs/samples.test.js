import { execFile } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import t from 'tap'
import { BIN, helpTexts } from '../helpers/command.js'
import { slow } from '../helpers/database.js'
import { samples } from '../helpers/docs.js'

const run = promisify(execFile)
const tests = readdirSync('test', { recursive: true })
  .filter((path) => /(?<!node_modules.*)\.js$/.test(path))
  .map((path) => readFileSync(join('test', path), 'utf8'))
  .filter((code) => /runDoc|docCode|recipe\(/.test(code))
  .join()
/** CI has no Spark, so that query is run by hand. */
const isRun = ({ heading }) =>
  /^With Spark$/.test(heading) || tests.includes(`'${heading}'`) || tests.includes(`"${heading}"`)

/** What the samples take for granted. */
const GIVEN = `import type { FastifyInstance, FastifyRequest } from 'fastify'
declare module 'fastify' {
  interface FastifyRequest { user?: { id: string; role: string; organizationId: string } }
}
declare global {
  const app: FastifyInstance, request: FastifyRequest, db: import('pg').Pool, trail: import('fastify-threadline/postgres').Trail
  const threadline: typeof import('fastify-threadline').default, operator: typeof import('fastify-threadline/operator').default
  const threadlinePostgres: typeof import('fastify-threadline/postgres').default
  const sql: string, cursor: string, publicKey: string, since: string, checkpoint: string, transactionId: string, values: unknown[], onProgress: () => void
}`

t.test('a sample that no test runs is type-checked', slow, async (t) => {
  const files = { 'given.ts': GIVEN, 'my-sigra-layer.ts': 'export class Session {}' }
  for (const { file, heading, language, code } of samples().filter((sample) => !isRun(sample))) {
    if (language === 'js') {
      const typed = code.replace('const change =', `const change: import('fastify-threadline/postgres').Change =`)
      files[`${file}-${heading}.ts`.replace(/[^\w.]+/g, '-')] = `${typed}\nexport {}`
    } else t.match(language, /^(sh|)$/, `${file}: ${heading}`)
  }
  t.ok(Object.keys(files).length > 10)
  const config = {
    extends: resolve('tsconfig.json'),
    compilerOptions: { rootDir: resolve('.') },
    include: [],
    files: Object.keys(files),
  }
  const cwd = t.testdir({ ...files, 'tsconfig.json': JSON.stringify(config), 'package.json': '{ "type": "module" }' })
  const { stdout } = await run(process.execPath, [resolve('node_modules/typescript/bin/tsc'), '-p', cwd]).catch(
    (error) => error,
  )
  t.equal(stdout, '')
})

t.test('the command takes each line that the docs and its help show', slow, async (t) => {
  const cwd = t.testdir()
  const shell = (line) =>
    run('/bin/sh', ['-c', `threadline() { "${process.execPath}" "${BIN}" "$@"; }; ${line}`], { cwd, env: {} }).catch(
      (error) => error,
    )
  const texts = samples().flatMap(({ language, code }) => (language === 'sh' ? code : []))
  for (const help of (await helpTexts()).values()) texts.push(help.split('Example:')[1])
  for (const [line] of texts.join('\n').matchAll(/threadline [a-z].*/g)) {
    // With no database, it gets as far as asking for one, or for a file.
    t.match((await shell(line)).stderr, /^$|DATABASE_URL|no such file|THREADLINE_SEAL_KEY/, line)
  }
})
