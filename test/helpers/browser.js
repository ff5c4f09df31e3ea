import { chromium } from 'playwright-core'
import { findProgram } from '../servers/process.js'

const executablePath =
  process.env.CHROMIUM ?? ['chromium', 'chromium-browser', 'google-chrome'].map(findProgram).find(Boolean)
const QUIET = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  '--no-first-run',
]

export const needsBrowser = { skip: !executablePath && 'needs chromium' }
export const launchBrowser = () => chromium.launch({ executablePath, args: QUIET })
