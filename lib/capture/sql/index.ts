import { createHash } from 'node:crypto'
import type { Names } from '../../store/names.js'
import { catalog } from './catalog.js'
import { check } from './check.js'
import { enter } from './enter.js'
import { expressions } from './expressions.js'
import { facts } from './facts.js'
import { generate, RELEASE } from './generate.js'
import { guard } from './guard.js'
import { identity } from './identity.js'
import { install } from './install.js'
import { keys } from './keys.js'
import { live } from './live.js'
import { plan } from './plan.js'
import { record } from './record.js'
import { redaction } from './redaction.js'
import { repair } from './repair.js'
import { search } from './search.js'
import { secrets } from './secrets.js'
import { triggers } from './triggers.js'
import { values } from './values.js'
import { wildcards } from './wildcards.js'

const FILES = [
  catalog,
  guard,
  identity,
  keys,
  values,
  redaction,
  expressions,
  enter,
  facts,
  record,
  generate,
  triggers,
  search,
  live,
  check,
  wildcards,
  secrets,
  plan,
  install,
  repair,
]

export interface SqlFunction {
  name: string
  /** What follows its name in CREATE FUNCTION, up to its body. */
  head: string
  body: string
}

const hash = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 16)

/**
 * The trail's functions. A released one keeps its name only while it keeps its parameters and its result, because
 * CREATE OR REPLACE can change neither.
 */
export function functionsOf(names: Names): (SqlFunction & { version: string })[] {
  const text = FILES.map((file) => file(names)).join('')
  return [
    ...text
      .replaceAll(RELEASE, hash(text))
      .matchAll(/^create function "(?:[^"]|"")*"\.(\w+)(.*?)\$fn\$(.*?)\$fn\$;$/gms),
  ].map(([, name = '', head = '', body = '']) => ({ name, head, body, version: hash(head) }))
}
