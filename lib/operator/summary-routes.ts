import { actorPage } from './pages/actor.js'
import type { Router } from './router.js'

export function addSummaryRoutes({ route, show }: Router): void {
  route('/actors/:type/:id', 'read', show(actorPage))
}
