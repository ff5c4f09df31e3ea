import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { publint } from 'publint'
import t from 'tap'
import { openServer, TICKETS } from '../helpers/database.js'
import { docCode } from '../helpers/docs.js'

const root = mkdtempSync(join(tmpdir(), 'threadline-package-'))
t.teardown(() => rmSync(root, { recursive: true, force: true }))

// Without loaders, and without the npm_ variables that point at this checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(NODE_OPTIONS|NODE_V8|_?TAP|npm_config_local_prefix)/.test(name)),
)
Object.assign(env, { npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_fund: 'false' })
const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' })

function write(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
}

// A copy, because packing rebuilds dist/, which other tests are using.
const source = join(root, 'source')
for (const name of [
  'plugins',
  'lib',
  'docs',
  '.gitignore',
  'embed-sql.js',
  'LICENSE',
  'README.md',
  'package.json',
  'package-lock.json',
  'tsconfig.json',
  'tsconfig.build.json',
]) {
  cpSync(name, join(source, name), { recursive: true })
}
run(source, 'git', 'init', '--quiet')
run(source, 'git', 'add', '.')
run(
  source,
  'git',
  '-c',
  'user.name=test',
  '-c',
  'user.email=test@example.com',
  '-c',
  'commit.gpgsign=false',
  'commit',
  '-qm',
  'Test',
)
symlinkSync(resolve('node_modules'), join(source, 'node_modules'), 'junction')
const tarball = join(source, run(source, 'npm', 'pack', '--silent').trim())

function install(name, spec) {
  const folder = join(root, name)
  write(folder, { 'package.json': '{ "private": true, "type": "module" }' })
  run(folder, 'npm', 'install', spec, 'fastify@5')
  return folder
}

const APP = `
  const app = Fastify()
  app.addHook('onRequest', async (request) => { request.currentScope = { user: { id: 1 } } })
  app.register(threadline).register(sigra).get('/', async (request) => request.threadline)
  app.inject('/').then((reply) => console.log(JSON.stringify(reply.json().actor)), (error) => console.log(error.message))`
const APPS = {
  'app.mjs': `import Fastify from 'fastify'; import threadline from 'fastify-threadline'; import sigra from 'fastify-threadline/sigra'; ${APP}`,
  'app.cjs': `const [Fastify, threadline, sigra] = ['fastify', 'fastify-threadline', 'fastify-threadline/sigra'].map(require)
    for (const name of ['postgres', 'operator', 'better-auth']) require('fastify-threadline/' + name); ${APP}`,
}
function actors(folder) {
  write(folder, APPS)
  return Object.keys(APPS).map((file) => run(folder, process.execPath, file).trim())
}

t.test('publint finds nothing', async (t) => {
  const { messages } = await publint({ pack: { tarball: new Uint8Array(readFileSync(tarball)).buffer } })
  t.same(messages, [])
})

for (const [name, spec] of Object.entries({ tarball, git: `git+${pathToFileURL(source)}` })) {
  t.test(`the README’s first steps work as printed: ${name}`, async (t) => {
    const { url, exec } = await openServer(t)
    await exec(`${TICKETS}; create table users (id int primary key, password text)`)
    const cwd = join(root, `steps-${name}`)
    write(cwd, { 'package.json': '{}' })
    const steps = /```sh\n(.*?)```/s
      .exec(readFileSync('README.md', 'utf8'))[1]
      .replace(/\S+\.tgz/, spec)
      .replace(/postgres:\S+/, url)
    const shell = spawn('sh', ['-ec', steps], { cwd, env, detached: true, stdio: ['ignore', 'pipe', 'ignore'] })
    const closed = once(shell, 'exit')
    let output = ''
    for await (const chunk of shell.stdout) if (/token=\S+\n/.test((output += chunk))) break
    try {
      const link = new URL(/^http:.*/m.exec(output)[0])
      await exec(`insert into users values (1, 'hunter2')`)
      const cookie = (await fetch(link, { redirect: 'manual' })).headers.get('set-cookie').split(';')[0]
      const page = await (await fetch(`${link.origin}/audit`, { headers: { cookie } })).text()
      t.match(page, /public.users/)
      t.notMatch(page, /hunter2/)
      t.equal(
        JSON.parse(readFileSync(join(cwd, 'threadline.config.json'))).$schema,
        JSON.parse(docCode('docs/config.md', 'The config')).$schema,
      )
    } finally {
      if (shell.exitCode === null) process.kill(-shell.pid, 'SIGTERM')
      await closed
    }
    t.same(actors(cwd), ['null', 'null'], 'it runs as a module and under require')
  })
}

t.test('from a tarball', async (t) => {
  const folder = install('from-tarball', tarball)
  const modules = join(folder, 'node_modules')
  t.same(
    ['pg', 'sigra', '@electric-sql'].filter((name) => existsSync(join(modules, name))),
    [],
    'no optional peer comes with it',
  )
  t.same(actors(folder), ['null', 'null'], 'Sigra absent')
  t.match(run(folder, join(modules, '.bin/threadline'), '--help'), /^Usage/)

  const withSigra = (code) => {
    write(join(modules, 'sigra'), {
      'package.json': '{ "name": "sigra", "version": "0.2.0", "type": "module" }',
      'index.js': code,
    })
    return actors(folder)
  }
  t.same(withSigra('export class Session {}'), Array(2).fill('{"type":"user","id":"1"}'), 'Sigra present')
  t.same(withSigra('export {}'), ['null', 'null'], 'Sigra with no Session')
  t.same(withSigra('throw new Error("broken")'), ['broken', 'broken'], 'Sigra that throws')
  t.match(
    withSigra('import "its-own-dependency"'),
    [/its-own-dependency/, /its-own-dependency/],
    'Sigra that lacks a package',
  )

  for (const name of ['@types', '@electric-sql'])
    symlinkSync(resolve('node_modules', name), join(modules, name), 'junction')
  cpSync('test/ecosystem/consumer.ts', join(folder, 'consumer.ts'))
  const options = ['--strict', '--noEmit', '--module', 'nodenext', '--types', 'node', '--skipLibCheck', 'consumer.ts']
  t.equal(
    run(folder, process.execPath, resolve('node_modules/typescript/bin/tsc'), ...options),
    '',
    'a strict consumer compiles',
  )

  for (const part of ['drivers', 'store', 'capture', 'read', 'ledger', 'operator'])
    rmSync(join(modules, 'fastify-threadline/dist/lib', part), { recursive: true })
  run(folder, process.execPath, '--eval', 'require("fastify-threadline")')
  t.pass('the core loads no database or page code')
})
