import { bodyOf, templateOf } from '../../../capture/functions.js'
import type { Snapshot } from '../../../read/snapshot.js'
import { piecesOf } from '../../../store/sql-files.js'
import type { FoundFunction } from './functions.js'
import { type Difference, INSTALL, run } from './remedies.js'

/** Whether `body` is the template's text with something in each hole. */
function fitsTemplate(body: string, texts: string[]): boolean {
  let at = 0
  for (const text of texts) {
    at = body.indexOf(text, at)
    if (at < 0) return false
    at += text.length
  }
  return at === body.length
}

/**
 * Reads take a table's trigger function, capture_<id>, as the sign that its writes are recorded. While "migrations" is
 * empty, they also take a table's name and key from it. `foreign` names those that another release wrote.
 */
export async function checkTriggerFunctions(
  { s, rows }: Snapshot,
  functions: FoundFunction[],
): Promise<{ differences: Difference[]; foreign: string[] }> {
  const [state] = await rows<{ ids: string; installed: string | null }>(
    () =>
      `select array_to_json(array(select id from ${s}.tables))::text as ids, (select 'yes' from ${s}.migrations limit 1) as installed`,
  )
  const registered = new Set(JSON.parse(state?.ids as string) as number[])
  const release = /'(\w+)'/.exec(bodyOf({ s }, 'release_hash'))?.[1]
  const texts = piecesOf(templateOf('trigger_function'), { s }).filter((_, i) => i % 2 === 0)
  const differences: Difference[] = []
  const foreign: string[] = []
  for (const { name, identity, body, qualities, settings } of functions) {
    const id = /^capture_(\d+)$/.exec(name)?.[1]
    if (id === undefined) continue
    const [, writer] = /^\s*-- ([0-9a-f]{16}) [0-9a-f]{64}\n/.exec(body) ?? []
    if (!registered.has(Number(id))) {
      if (registered.size > 0 && !state?.installed)
        differences.push([
          `Function ${name} makes reads show a table that was never installed`,
          run(`drop routine ${identity}`),
        ])
    } else if (
      qualities !== 'plpgsql security definer' ||
      !settings.includes('search_path=pg_catalog, pg_temp') ||
      settings.some((setting) => setting.includes('.')) ||
      !writer ||
      (writer === release && !fitsTemplate(body, texts))
    ) {
      const what = `Function ${name} is not what install wrote, so writes to its table may have gone unrecorded`
      // Dropping its triggers with it makes install record a gap.
      differences.push([what, run(`drop routine ${identity} cascade`, INSTALL)])
    } else if (writer !== release) foreign.push(name)
  }
  return { differences, foreign }
}
