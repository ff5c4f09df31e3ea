import { normalizeTables } from '../../config/normalize.js'
import { normalizeRetention } from '../../config/retention.js'
import { DEFAULT_SCHEMA } from '../../config/schema.js'
import { installScript } from '../../capture/script.js'
import { count } from '../../read/text/words.js'
import { type Kept, keepKnown } from '../../rewind/keep-known.js'
import { namesOf } from '../../store/names.js'
import type { Store } from '../../store/store.js'
import type { Trail } from '../../trail.js'
import type { Invocation } from '../invocation.js'
import { withProgress } from '../progress.js'
import { say, tell, writeText } from '../terminal.js'

const capturedBy = async (trail: Trail): Promise<string[]> =>
  (await trail.coverage()).flatMap(({ table, captured }) => (captured ? table : []))

async function takeBaselines(store: Store): Promise<void> {
  const lines: string[] = []
  const onKept = ({ table, rows, differed }: Kept): void => {
    const found = differed > 0 ? `, and ${differed} differed from the trail` : ''
    lines.push(`Took a baseline of ${table}: recorded ${count(rows, 'row')}${found}.`)
  }
  try {
    await withProgress('Taking baselines', (report) =>
      keepKnown(store, {
        scanForPurges: true,
        onKept,
        onProgress: ({ table, read }) => report(`${count(read, 'row')} of ${table}`),
      }),
    )
  } finally {
    if (lines.length > 0) say(lines)
  }
}

export async function install({ flags, config, connect }: Invocation): Promise<undefined> {
  const [before, after] = await connect(({ trail, installer }) =>
    withProgress('Installing', async () => {
      // A trail that is missing, older or damaged cannot be read, and is what install is for.
      const earlier = await capturedBy(trail).catch(() => undefined)
      await installer.install((warning) => tell(`warning: ${warning}`), { confirm: flags.yes })
      return [earlier, await capturedBy(trail)] as const
    }),
  )
  const only = (these: string[], those: string[], verb: string): string[] =>
    these.filter((table) => !those.includes(table)).map((table) => `${verb} capturing ${table}.`)
  say([
    ...(before ? [...only(after, before, 'Started'), ...only(before, after, 'Stopped')] : []),
    `The trail in schema "${config.schema ?? DEFAULT_SCHEMA}" captures ${count(after.length, 'table')}.`,
  ])
  await connect(({ store }) => takeBaselines(store))
}

export async function sql({
  flags,
  config: { schema = DEFAULT_SCHEMA, strict, ddl, actors, retention, tables = {} },
}: Invocation): Promise<undefined> {
  const { rule, warnings } = normalizeRetention(retention, tables)
  for (const warning of warnings) tell(`warning: ${warning}`)
  const ifDue = flags.yes ? 'accept' : 'refuse'
  await writeText([installScript(namesOf(schema), normalizeTables(tables), { strict, ddl, actors }, { rule, ifDue })])
}
