import { execFile } from 'node:child_process'
import { resolve } from 'node:path'

export const BIN = resolve('dist/lib/cli/bin.js')

/** Runs the built command. */
export const threadline = (cwd, args, env = {}) =>
  new Promise((done) => {
    execFile(process.execPath, [BIN, ...args], { cwd, env }, (error, stdout, stderr) =>
      done({ code: error?.code ?? 0, stdout, stderr }),
    )
  })
