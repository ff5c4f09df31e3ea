import { FORMATS } from '../read/export.js'
import { download } from './download.js'
import { rowPage, withKeyNames } from './pages/row.js'
import type { Router } from './router.js'

export function addRowRoutes({ route, show, parts, options }: Router): void {
  route('/rows/:table', 'read', show(rowPage), withKeyNames)
  for (const format of options.exports === false ? [] : FORMATS) {
    route(`/export.${format}`, 'export', (visit, reply) => download(parts.trail, format, visit, reply))
  }
}
