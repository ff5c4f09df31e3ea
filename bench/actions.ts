import { createTrail, type Filter, type Trail } from 'fastify-threadline/postgres'
import { type Scratch, withDatabase } from './database.js'
import { interleave, milliseconds, report } from './measure.js'

const BATCH = 5000

/** Views of 10,000 patients, after three failed logins and three views of one more patient, which a scan would reach last. */
async function fill({ db }: Scratch, count: number): Promise<Trail> {
  await db.query('create table patients (id int primary key)')
  const trail = createTrail({ db, tables: { patients: {} } })
  await trail.install()
  for (let i = 0; i < 3; i++) {
    await trail.recordAction({}, { name: 'login.failed', status: 'error' })
    await trail.recordAction({}, { name: 'patient.viewed', targets: [{ table: 'patients', key: { id: 0 } }] })
  }
  for (let first = 0; first < count; first += BATCH) {
    await db.query(`select count(threadline.record_action()) from generate_series(${first}, ${first + BATCH - 1}) i
      where set_config('threadline.context', json_build_object('requestId', i::text, 'action', json_build_object(
        'name', 'patient.viewed', 'targets', array[json_build_object('table', 'patients', 'key', json_build_object('id', 1 + i % 10000))]
      ))::text, true) is not null`)
  }
  await db.query('vacuum analyze')
  return trail
}

const FILTERS: Record<string, Filter> = {
  status: { status: 'error' },
  actionPrefix: { actionPrefix: 'login.' },
  target: { target: { table: 'patients', key: { id: 0 } } },
}

export function actions(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, (small) =>
    withDatabase(serverUrl, async (large) => {
      const trails = [await fill(small, 20_000), await fill(large, 200_000)] as const
      for (const [name, filter] of Object.entries(FILTERS)) {
        const find = async (side: 0 | 1): Promise<void> => {
          const { length } = (await trails[side].transactions(filter)).items
          if (length !== 3) throw new Error(`Expected 3 actions by ${name}, got ${length}`)
        }
        const samples = await interleave((side) => milliseconds(() => find(side)), 11)
        report(`The oldest actions by \`${name}\`, among 20,000 and 200,000`, 'ms', samples, '≤', 2)
      }
    }),
  )
}
