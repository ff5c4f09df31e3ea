import { existsSync } from 'node:fs'
import { dirname, join, relative, resolve, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { meanBytes, survey } from '../../capture/survey.js'
import { DEFAULT_PATH } from '../../config/schema.js'
import { suggestTables } from '../../config/suggest.js'
import { InvalidOptions } from '../../errors.js'
import { count } from '../../read/text/words.js'
import { writeNew } from '../files.js'
import type { Invocation } from '../invocation.js'
import { withProgress } from '../progress.js'
import { say } from '../terminal.js'

/** By way of node_modules where that leads to it, since a package manager's own folders change with each version. */
function schemaPath(folder: string): string {
  let found = fileURLToPath(import.meta.resolve('fastify-threadline/config.schema.json'))
  for (let above = folder, last = ''; above !== last; last = above, above = dirname(above)) {
    const linked = join(above, 'node_modules/fastify-threadline/dist/config.schema.json')
    if (!existsSync(linked)) continue
    found = linked
    break
  }
  return relative(folder, found)
    .replaceAll(sep, '/')
    .replace(/^(?!\.\.\/)/, './')
}

export async function init({ flags, connect }: Invocation): Promise<undefined> {
  const { config: path = DEFAULT_PATH } = flags
  if (existsSync(path))
    throw new InvalidOptions(`${path}: it exists, and a config is never overwritten. Name another file with --config`)
  const { tables, captured, remarks } = await connect(({ db }) =>
    withProgress('Looking', async () =>
      suggestTables(await survey(db), (table, column) => meanBytes(db, table, column)),
    ),
  )
  const entries = Object.entries(tables).map(([name, policy]) => {
    const rules = Object.entries(policy).map(
      ([rule, columns]) => `"${rule}": [${(columns as string[]).map((column) => JSON.stringify(column)).join(', ')}]`,
    )
    return `    ${JSON.stringify(name)}: ${rules.length > 0 ? `{ ${rules.join(', ')} }` : JSON.stringify(policy)}`
  })
  const $schema = JSON.stringify(schemaPath(dirname(resolve(path))))
  writeNew(
    path,
    `{\n  "$schema": ${$schema},\n  "strict": true,\n  "tables": {\n${entries.join(',\n')}\n  }\n}\n`,
    'a config',
  )
  say([
    `Wrote ${path}. It captures ${count(captured, 'table')}, and any that are added later.`,
    ...(remarks.length > 0 ? ['', ...remarks.map((remark) => `  ${remark}`)] : []),
    '',
    'Secrets are found by their names, so check for others, and for any inside JSON.',
    'If a column is no secret, move it from "mask" to "clear". To capture a table that is left out, remove its line.',
    `Next: threadline install${path === DEFAULT_PATH ? '' : ` --config ${path}`}`,
  ])
}
