import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { installFromCondaForge } from './conda-forge.js'
import { asServerUser } from './process.js'

const PROGRAMS = ['postgres', 'initdb', 'pg_dump', 'psql']

const install = (): string => installFromCondaForge('PostgreSQL 18', ['postgresql=18', 'postgis'], 'POSTGRES_18_BIN')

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
