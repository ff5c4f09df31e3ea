import type { VNode } from 'preact'
import { InvalidFilter } from '../../errors.js'
import { valueIn } from '../../read/text/query.js'
import { Text, validator } from '../../validate.js'
import type { Data } from '../json/pages.js'
import { Search } from '../search.js'
import { Label } from '../views/label.js'
import { Layout, Notice } from '../views/layout.js'
import type { Page } from '../visit.js'

const checkText = validator(Text(0, 1100), InvalidFilter)

function Leads({ title, leads }: { title: string; leads: Data<'search'>['matches'] }): VNode | null {
  if (leads.length === 0) return null
  return (
    <>
      <h2>{title}</h2>
      <ul class="card leads">
        {leads.map(({ kind, label, href }) => (
          <li>
            <span class="quiet">{kind}</span>{' '}
            <a href={href}>
              <Label text={label} />
            </a>
          </li>
        ))}
      </ul>
    </>
  )
}

export const searchPage: Page<Data<'search'> & { more?: boolean }> = {
  async load(visit) {
    const text = checkText(valueIn(visit.query, 'q') ?? '', 'q')
    if (!text) return { text, matches: [], suggestions: [] }
    return { text, ...(await visit.reader.read((snapshot, scope) => new Search(snapshot, scope, visit).run(text))) }
  },
  redirect: ({ matches, suggestions, more }) =>
    matches.length === 1 && suggestions.length === 0 && !more ? matches[0]?.href : undefined,
  View: ({ data: { text, matches, suggestions, more } }) => (
    <Layout title="Search">
      {matches.length === 0 && !more && (
        <Notice title={text ? 'Nothing in the trail goes by that' : 'What are you looking for?'}>
          Type whole words of a name, as in <code>Mary Smith</code>; a table and a key, as in <code>orders 7</code>; a
          table and a value, as in <code>customers email=ann@example.com</code>; an actor, as in <code>user 42</code>;
          or the id of a request, a correlation or a transaction.
        </Notice>
      )}
      <Leads title="Found" leads={matches} />
      {more && <p class="quiet">Other rows may go by these words too. Add a word, or put the table's name first.</p>}
      <Leads title="Where else to look" leads={suggestions} />
    </Layout>
  ),
}
