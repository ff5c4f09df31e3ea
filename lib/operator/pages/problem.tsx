import type { VNode } from 'preact'
import { loadForm, readFiltered } from '../loading.js'
import { plainProblem } from '../plain-problem.js'
import { FilterForm } from '../views/filter-form.js'
import { Layout, Notice } from '../views/layout.js'
import type { Visit } from '../visit.js'

export type Problem = Error & { code: string; statusCode?: number }

export async function problemPage(visit: Visit, { statusCode, message }: Problem): Promise<VNode> {
  const { links, path } = visit
  const form = (path === '' || path === '/transactions') && (await readFiltered(visit, [], loadForm))
  const timeline = <a href={links.to('')}>start from the timeline</a>
  const { title, text } = plainProblem(message)
  return (
    <Layout title={statusCode === 404 ? 'Not found' : statusCode === 403 ? 'Not allowed' : 'That search cannot be run'}>
      <Notice title={title}>
        {text && `${text} `}
        {statusCode === 404 && <>Check the address, or {timeline}. Old records may have been purged.</>}
        {statusCode === 400 &&
          (form ? 'Correct it below, or clear the filters.' : <>Go back and correct it, or {timeline}.</>)}
      </Notice>
      {form && <FilterForm {...form} isOpen />}
    </Layout>
  )
}
