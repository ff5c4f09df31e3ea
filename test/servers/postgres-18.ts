import { execFileSync, spawnSync } from 'node:child_process'
import { chmodSync, existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { asServerUser, findProgram } from './process.js'

const PROGRAMS = ['postgres', 'initdb', 'pg_dump', 'psql']

/** Installs conda-forge's build until this process ends. micromamba keeps the downloads for the next time. */
function install(): string {
  const micromamba = findProgram('micromamba')
  if (!micromamba) {
    throw new Error(
      'Expected micromamba on PATH, to install PostgreSQL 18 from conda-forge. ' +
        'Install micromamba, or set POSTGRES_18_BIN to the bin folder of a PostgreSQL 18.',
    )
  }
  // The server's user may not be able to read the checkout or the home folder.
  const folder = mkdtempSync(join(tmpdir(), 'threadline-'))
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }))
  chmodSync(folder, 0o755)
  const prefix = join(folder, 'postgres-18')
  const args = ['create', '-qy', '-p', prefix, '--override-channels', '-c', 'conda-forge', 'postgresql=18', 'postgis']
  console.error('Installing PostgreSQL 18 and PostGIS from conda-forge')
  execFileSync(micromamba, args, { stdio: 'pipe' })
  return join(prefix, 'bin')
}

/** The bin folder of a PostgreSQL 18: the one that POSTGRES_18_BIN names, or else a new install. */
export function postgres18(): string {
  const bin = resolve(process.env.POSTGRES_18_BIN || install())
  const missing = PROGRAMS.filter((name) => !existsSync(join(bin, name)))
  if (missing.length > 0) throw new Error(`Expected PostgreSQL 18 in ${bin}, found no ${missing.join(', ')}`)
  const { error, stdout, stderr } = spawnSync(join(bin, 'postgres'), ['--version'], {
    ...asServerUser(),
    encoding: 'utf8',
  })
  if (error) throw new Error(`The server's user (nobody, under root) cannot run postgres in ${bin}: ${error.message}`)
  if (!/\(PostgreSQL\) 18(?!\d)/.test(stdout)) {
    throw new Error(`Expected PostgreSQL 18 in ${bin}, found ${(stdout || stderr).trim()}`)
  }
  return bin
}
