import { functionsOf, type SqlFunction } from '../../../capture/functions.js'
import type { Snapshot } from '../../../read/snapshot.js'
import { type Difference, INSTALL, run } from './remedies.js'
import { listIn, plain, plainExpression, withoutSchema } from './sql-text.js'

export interface FoundFunction {
  name: string
  /** Its name and its parameters' types, as SQL. */
  identity: string
  parameters: string
  result: string
  /** Its language and qualities, in the words of CREATE FUNCTION. */
  qualities: string
  settings: string[]
  body: string
  /** Whether install would take its head for this release's. */
  comment: string | null
}

export async function loadFunctions({ s, rows }: Snapshot): Promise<FoundFunction[]> {
  const found = await rows<{ json: string }>(
    (param) => `select json_build_object(
      'name', proname, 'identity', p.oid::regprocedure::text, 'parameters', parameters,
      'result', coalesce(pg_get_function_result(p.oid), ''), 'body', prosrc, 'settings', coalesce(proconfig, '{}'),
      'comment', obj_description(p.oid, 'pg_proc'),
      'qualities', concat_ws(' ', lanname, case provolatile when 'i' then 'immutable' when 's' then 'stable' end,
        case when proisstrict then 'strict' end, case when prosecdef then 'security definer' end,
        case proparallel when 's' then 'parallel safe' when 'r' then 'parallel restricted' end)
    )::text as json from pg_proc p join pg_language l on l.oid = prolang, pg_get_function_arguments(p.oid) parameters
    where pronamespace = ${param(s)}::text::regnamespace and parameters is not null order by proname, p.oid`,
  )
  return found.map(({ json }) => JSON.parse(json) as FoundFunction)
}

const QUALITIES = [/(?<=language )\w+/, /\b(?:immutable|stable)\b/, /\bstrict\b/, /security definer/, /parallel \w+/]

/** What CREATE OR REPLACE cannot change, and the rest of a head. */
interface Head {
  signature: string
  behaviour: string
}

const headText = (parameters: string, result: string, qualities: string, settings: string[]): Head => ({
  signature: `${plainExpression(parameters)} ${plain(result)}`,
  behaviour: [
    qualities,
    ...settings.map((setting) => setting.replace(/^\w+/, (name) => name.toLowerCase())).sort(),
  ].join('\n'),
})

function expectedHead(s: string, { head }: SqlFunction): Head {
  const { items, rest } = listIn(withoutSchema(head, s).replace(/--.*/g, ''))
  const outputs = items.filter((item) => /^(?:in)?out /.test(item))
  const implied = outputs.length === 1 ? (outputs[0] as string).split(' ').slice(2).join(' ') : 'record'
  const [, result = implied, options = ''] = /^(?:returns (.*?)\s+)?(language .*)/s.exec(rest) ?? []
  const settings = [...options.matchAll(/\bset (\S+) = (.*)/g)].map(
    ([, name, value = '']) => `${name}=${value.replaceAll("'", '')}`,
  )
  return headText(items.join(), result, QUALITIES.flatMap((word) => word.exec(options) ?? []).join(' '), settings)
}

const foundHead = (s: string, { parameters, result, qualities, settings }: FoundFunction): Head =>
  headText(withoutSchema(parameters, s), withoutSchema(result, s), qualities, settings)

/** How the trail's functions differ from this release's files. One of another name is never called, so it may stay. */
export function* functionDifferences(s: string, found: FoundFunction[]): Generator<Difference> {
  for (const expected of functionsOf({ s })) {
    const { name, body, version } = expected
    const head = expectedHead(s, expected)
    const namesakes = found.filter((one) => one.name === name)
    const own = namesakes.find((one) => foundHead(s, one).signature === head.signature)
    for (const { identity } of namesakes.filter((one) => one !== own))
      yield [
        `Function ${identity} is not the trail's, and has the name of one that is`,
        run(`drop routine ${identity}`, INSTALL),
      ]
    if (!own) yield [`Function ${name} is gone`, INSTALL]
    else if (own.body !== body) yield [`Function ${name} was replaced`, INSTALL]
    else if (foundHead(s, own).behaviour !== head.behaviour) {
      const remedy = own.comment === version ? run(`comment on function ${own.identity} is null`, INSTALL) : INSTALL
      yield [`Function ${name} has other settings or qualities than install gave it`, remedy]
    }
  }
}
