// Errors are worded for programmers, as "from: expected a date, got …". A page says the same to whoever filled in the form.
import { FILTER_LABELS } from './filter-labels.js'

export interface PlainProblem {
  title: string
  text?: string
}

const LABELS = new Map<string, string>([
  ...Object.entries(FILTER_LABELS),
  ['values', FILTER_LABELS.value],
  ['at', 'As of'],
  ['tz', 'Time zone'],
  ['q', 'Search'],
  ['of', 'Export'],
])

const sentence = (text: string): string => (/[.?]$/.test(text) ? text : `${text}.`)

/** The messages that the general pattern would leave obscure. */
const REWORDINGS: [RegExp, (...parts: string[]) => PlainProblem][] = [
  [
    /^cursor: /,
    () => ({ title: 'This link to an older page is damaged', text: 'Its cursor may have been cut short in copying.' }),
  ],
  [
    /^(?:table: e|E)xpected a table that is or was captured, got (".*?")(?:\.? ?|, which (.*))((?:Did you mean.*)?)$/s,
    (name, several, hint) =>
      several
        ? { title: `Several tables are called ${name}`, text: sentence(`It ${several}`) }
        : { title: `The trail has no table called ${name}`, text: hint },
  ],
  [
    /^key of (.*): expected \{ (.*) \}, got /s,
    (table, columns) => ({ title: 'Check the key', text: `A row of ${table} is found by ${columns}.` }),
  ],
  [
    /^actor: expected .* one of (.*), got (.*)$/s,
    (types, given) => ({
      title: 'Check "Actor"',
      text: `Give the kind of actor and its id, as in "user 42", or "anonymous" or "none". The kinds are ${types}. It was given ${given}. To find somebody by name, use the search box.`,
    }),
  ],
  [
    /^Unknown filter (.*?), expected one of (.*?)(?:\. (Did you mean.*))?$/s,
    (name, known, hint) => ({ title: `There is no filter called ${name}`, text: hint || `The filters are ${known}.` }),
  ],
  [
    /^from is later than to: (.*) against (.*)\. /s,
    (from, to) => ({ title: '"From" is later than "To"', text: `${from} comes after ${to}. Swap them.` }),
  ],
  [
    /^(.+?): expected (.*?), got (.*)$/s,
    (subject, wanted, given) => {
      const [name = '', ...rest] = subject.split('.')
      const label = LABELS.get(name)
      return {
        title: `Check "${label ?? subject}"${label && rest.length > 0 ? ` for ${rest.join('.')}` : ''}`,
        text: `It needs ${wanted.replace(', with no NUL or lone surrogate', ', with no control codes')}. ${/^text of \d+ characters$/.test(given) ? '' : `It was given ${sentence(given)}`}`.trim(),
      }
    },
  ],
]

export function plainProblem(message: string): PlainProblem {
  const text = message.replace(/^filter\./, '')
  for (const [pattern, reword] of REWORDINGS) {
    const [found, ...parts] = pattern.exec(text) ?? []
    if (found !== undefined) return reword(...parts)
  }
  // A message that is a sentence already needs no subject.
  return { title: text.replace(/^\w+: (?=[A-Z])/, '') }
}
