// Run with tsconfig.build.json, so that this measures dist/. The source as tsx compiles it is slower.
import { cpus } from 'node:os'
import { startPostgres } from '../test/servers/postgres.js'
import { actions } from './actions.js'
import { events } from './events.js'
import { exporting } from './export.js'
import { http } from './http.js'
import { tables, upgrade } from './install.js'
import { ledger, ledgerSize } from './ledger.js'
import { printRow } from './measure.js'
import { namedWrites, names } from './names.js'
import { overview } from './overview.js'
import { pool } from './pool.js'
import { reads } from './reads.js'
import { rewind } from './rewind.js'
import { upkeep } from './upkeep.js'
import { bulk, large, search, segmentedWrites, single } from './writes.js'
import { years } from './years.js'

const PARTS = new Map(
  Object.entries({
    http,
    events,
    bulk,
    single,
    large,
    search,
    tables,
    upgrade,
    upkeep,
    pool,
    reads,
    overview,
    names,
    'named-writes': namedWrites,
    actions,
    export: exporting,
    ledger,
    'ledger-size': ledgerSize,
    rewind,
    years,
    'segmented-writes': segmentedWrites,
  }),
)

const chosen = process.argv.length > 2 ? process.argv.slice(2) : [...PARTS.keys()]
const unknown = chosen.find((name) => !PARTS.has(name))
if (unknown) {
  console.error(`Expected any of ${[...PARTS.keys()].join(', ')}, got "${unknown}"`)
  process.exit(2)
}

const given = process.env.DATABASE_URL
const cluster = given ? undefined : await startPostgres({ shared_buffers: '512MB', max_wal_size: '4GB' })
try {
  console.log(
    `Node.js ${process.version}, ${cpus().length} × ${cpus()[0]?.model}. Medians, with the range of the rounds.\n`,
  )
  printRow('What', 'Baseline', 'Measured', 'Ratio', 'Target')
  printRow('---', '---', '---', '---', '---')
  for (const name of chosen) await PARTS.get(name)?.(cluster?.url ?? (given as string))
} finally {
  await cluster?.stop()
}
