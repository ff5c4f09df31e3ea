import { execFileSync } from 'node:child_process'
import { join } from 'node:path'

// The engine's path only keeps `generate` from downloading one.
const env = { PATH: process.env.PATH, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' }
const cwd = join(import.meta.dirname, '..')
execFileSync('node_modules/.bin/prisma', ['generate', '--schema=prisma/schema.prisma'], { cwd, env, stdio: 'pipe' })

export const { PrismaClient } = await import('../.tap/prisma/client.ts')
