import { execFileSync } from 'node:child_process'
import { chmodSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { findProgram } from './process.js'

/**
 * Installs conda-forge's packages until this process ends, and gives their bin folder. micromamba keeps the downloads for the
 * next time. `variable` is the one that names a bin folder in their place.
 */
export function installFromCondaForge(title: string, packages: string[], variable: string): string {
  const micromamba = findProgram('micromamba')
  if (!micromamba) {
    throw new Error(
      `Expected micromamba on PATH, to install ${title} from conda-forge. ` +
        `Install micromamba, or set ${variable} to the bin folder of a ${title}.`,
    )
  }
  // A server's user may not be able to read the checkout or the home folder.
  const folder = mkdtempSync(join(tmpdir(), 'threadline-'))
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }))
  chmodSync(folder, 0o755)
  const prefix = join(folder, 'env')
  const args = ['create', '-qy', '-p', prefix, '--override-channels', '-c', 'conda-forge', ...packages]
  console.error(`Installing ${packages.join(' and ')} from conda-forge`)
  execFileSync(micromamba, args, { stdio: 'pipe' })
  return join(prefix, 'bin')
}
