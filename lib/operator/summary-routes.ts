import { actorPage } from './pages/actor.js'
import { overviewPage } from './pages/overview.js'
import type { Router } from './router.js'

export function addSummaryRoutes({ route, show }: Router): void {
  route('/overview', 'read', show(overviewPage))
  route('/actors/:type/:id', 'read', show(actorPage))
}
