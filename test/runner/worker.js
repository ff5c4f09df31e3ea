// Runs the test files that main.js sends, one after another. They share the loaded modules and one PGlite.
import { once } from 'node:events'
import { register } from 'node:module'
import { Writable } from 'node:stream'
import { pathToFileURL } from 'node:url'
import tap from 'tap'

register('./hooks.js', import.meta.url)

const report = new Writable({
  write(chunk, _encoding, done) {
    process.send({ output: String(chunk) })
    done()
  },
})
tap.pipe(report)
tap.register()
tap.setTimeout(0)

async function ask(message) {
  process.channel.ref()
  process.send(message)
  const [reply] = await once(process, 'message')
  // With nothing else to keep the process alive, tap can report a test that never settles.
  process.channel.unref()
  return reply
}

// One test around them all, because tap ends a process as soon as no test is waiting.
tap.test('worker', async (t) => {
  let job = await ask({ ready: true })
  while (job.file) {
    const { file, timeout } = job
    const test = t.test(file, { timeout, at: null, stack: '' }, async (t) => {
      globalThis[Symbol.for('threadline.fileTest')] = t
      await import(pathToFileURL(file))
    })
    await test
    job = await ask({ ready: true, counts: test.subtest.counts.toJSON() })
  }
})
