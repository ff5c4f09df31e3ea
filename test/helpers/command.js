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

let help
async function readHelp() {
  const names = [...(await threadline('.', ['--help'])).stdout.matchAll(/^ {2}(\S+)/gm)].map(([, name]) => name)
  const texts = new Map()
  for (const name of names) texts.set(name, (await threadline('.', [name, '--help'])).stdout)
  return texts
}

/** The help of each command that the overview lists, by its name. It is read once, since each run costs a process. */
export const helpTexts = () => (help ??= readHelp())
