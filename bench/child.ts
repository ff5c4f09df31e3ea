import { type ChildProcess, fork } from 'node:child_process'

/** Starts a module in its own process, and waits for the first message that it sends. */
export function startChild<Message>(module: URL, args: string[]): Promise<[Message, ChildProcess]> {
  const child = fork(module, args, { execArgv: ['--import=tsx'] })
  return new Promise((resolve, reject) => {
    child.once('message', (message) => resolve([message as Message, child]))
    child.once('exit', (code) => reject(new Error(`${module.pathname} ended early, with code ${code}`)))
  })
}
