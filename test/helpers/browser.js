import { findProgram } from '../servers/process.js'
import { needsServer } from './database.js'

const executablePath =
  process.env.CHROMIUM ?? ['chromium', 'chromium-browser', 'google-chrome'].map(findProgram).find(Boolean)
const QUIET = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  '--no-first-run',
]

/** Browsers are slow, so they run only in the suite that has a server. */
export const needsBrowser = { skip: needsServer.skip || (!executablePath && 'needs chromium') }

export async function launchBrowser() {
  const { chromium } = await import('playwright-core')
  return chromium.launch({ executablePath, args: QUIET })
}
