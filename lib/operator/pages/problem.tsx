import type { VNode } from 'preact'
import { codeOf } from '../../errors.js'
import { FilterForm } from '../views/filter-form.js'
import { Layout, Notice } from '../views/layout.js'
import type { Visit } from '../visit.js'

type Problem = Error & { statusCode: 400 | 404 }

/** The errors that a visitor can put right. The rest go to the host's error handler. */
export function problemOf(error: unknown): Problem | undefined {
  const problem = error as Problem
  return codeOf(error)?.startsWith('FST_THREADLINE_') && problem.statusCode < 500 ? problem : undefined
}

export async function problemPage({ reader, links, path }: Visit, { statusCode, message }: Problem): Promise<VNode> {
  const hasForm = path === '' || path === '/transactions'
  const timeline = <a href={links.to('')}>start from the timeline</a>
  return (
    <Layout title={statusCode === 404 ? 'Not found' : 'That search cannot be run'}>
      <Notice title={message.replace(/^filter\./, '')}>
        {statusCode === 404 && <>Check the address, or {timeline}. Old records may have been purged.</>}
        {statusCode === 400 &&
          (hasForm ? 'Correct it below, or clear the filters.' : <>Go back and correct it, or {timeline}.</>)}
      </Notice>
      {hasForm && <FilterForm tables={await reader.tables()} />}
    </Layout>
  )
}
