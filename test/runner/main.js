// Runs tap test files in a few long-lived workers. The `tap` command starts a process for each file, and each of those
// takes seconds to load tap, compile lib/ and start PGlite. See "Tests" in docs/contributing.md.
import { fork } from 'node:child_process'
import { availableParallelism } from 'node:os'
import { parseArgs } from 'node:util'
import { findTests, SUITES } from './files.js'

const FILE_TIMEOUT = 900_000
const EXIT_TIMEOUT = 30_000
/** Each worker's PGlite takes about 1 GB. */
const MOST_JOBS = 4

function readArguments() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      suite: { type: 'string', default: 'main' },
      grep: { type: 'string' },
      jobs: { type: 'string', default: String(Math.min(availableParallelism(), MOST_JOBS)) },
      slow: { type: 'boolean' },
      isolate: { type: 'boolean' },
      verbose: { type: 'boolean' },
      'fail-skip': { type: 'boolean' },
    },
  })
  if (!SUITES[values.suite]) throw new Error(`Expected --suite to be one of ${Object.keys(SUITES).join(', ')}`)
  if (!/^[1-9]\d*$/.test(values.jobs)) throw new Error(`Expected --jobs to be 1 or more, got ${values.jobs}`)
  return { ...values, queue: findTests(positionals.length > 0 ? positionals : SUITES[values.suite]()) }
}

let options
try {
  options = readArguments()
} catch (error) {
  console.error(error.message)
  process.exit(2)
}

if (options.slow) process.env.TEST_SLOW = '1'
// tap takes a pattern for each level: the worker, the file and the test.
if (options.grep) process.env.TAP_GREP = `/./\n/./\n/${options.grep}/`
const { queue } = options
const totals = { pass: 0, fail: 0, skip: 0 }
const skipReasons = new Set()
const failedFiles = []
const secondsSince = (start) => `${((performance.now() - start) / 1000).toFixed(1)} s`

/** Prints how a file went, adds it to the totals, and tells whether it passed. */
function record(file, start, output, { pass = 0, fail = 0, skip = 0, todo = 0 }) {
  // An error that is thrown after its test has ended is in the output, but not in the file's counts.
  if (/^ *not ok /m.test(output)) fail ||= 1
  skip += todo
  if (options['fail-skip']) [fail, skip] = [fail + skip, 0]
  totals.pass += pass
  totals.fail += fail
  totals.skip += skip
  for (const [, reason] of output.matchAll(/ # SKIP (.+)/g)) skipReasons.add(reason)

  if (fail > 0) failedFiles.push(file)
  if (options.verbose) console.log(output)
  else if (fail > 0) console.log(output.replace(/^ *(ok (?!.* # (SKIP|TODO))|1\.\.\d|# Subtest|$).*\n/gm, ''))
  const notes = [`${pass} passed`, fail && `${fail} failed`, skip && `${skip} skipped`, secondsSince(start)]
  console.log(`${fail > 0 ? 'FAIL' : 'ok  '} ${file} (${notes.filter(Boolean).join(', ')})`)
  return fail === 0
}

/** Starts a worker and feeds it files. It gets no more after a failure, which may have left anything behind. */
function runWorker() {
  const worker = fork(new URL('worker.js', import.meta.url), { execArgv: ['--import=tsx', '--enable-source-maps'] })
  let file = queue.shift()
  let start = performance.now()
  let output = ''
  let passed = true
  let timer

  worker.on('message', (message) => {
    output += message.output ?? ''
    if (!message.ready) return
    if (message.counts) {
      passed = record(file, start, output, message.counts)
      file = passed && !options.isolate ? queue.shift() : undefined
    }
    start = performance.now()
    output = ''
    clearTimeout(timer)
    timer = setTimeout(() => worker.kill('SIGKILL'), (file ? FILE_TIMEOUT : 0) + EXIT_TIMEOUT)
    worker.send({ file, timeout: FILE_TIMEOUT })
  })

  return new Promise((resolve) => {
    worker.on('close', (code, signal) => {
      clearTimeout(timer)
      if (file || (passed && code !== 0)) {
        const ending = `The worker ended with ${signal ?? `code ${code}`}. --isolate runs each file in its own.\n`
        record(file ?? 'a worker, after its last file', start, output + ending, { fail: 1 })
      }
      resolve()
    })
  })
}

const start = performance.now()
await Promise.all(
  Array.from({ length: Number(options.jobs) }, async () => {
    while (queue.length > 0) await runWorker()
  }),
)

console.log()
for (const reason of skipReasons) console.log(`Skipped: ${reason}`)
for (const file of failedFiles) console.log(`Failed: ${file}`)
console.log(`${totals.pass} passed, ${totals.fail} failed, ${totals.skip} skipped, in ${secondsSince(start)}`)
process.exitCode = totals.fail > 0 ? 1 : 0
