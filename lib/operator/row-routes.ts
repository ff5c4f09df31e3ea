import { type ExportFormat, FORMATS } from '../read/export.js'
import { type Download, filterDownload, recordExport, sendDownload } from './download.js'
import { rowPage } from './pages/row.js'
import { tablePage } from './pages/table.js'
import type { Respond, Router } from './router.js'
import { withKeyNames } from './row.js'
import { actionsDownload, changesDownload } from './row-export.js'
import { tableDownload } from './table.js'
import type { Visit } from './visit.js'

export function addRowRoutes({ route, show, parts: { trail }, options }: Router): void {
  route('/rows/:table', 'read', show(rowPage), withKeyNames)
  if (options.exports === false) return

  route('/tables/:table', 'export', (visit, reply) =>
    show(tablePage((what) => recordExport(trail, visit, reply, { format: 'page', ...what })))(visit, reply),
  )
  const send =
    <Format extends ExportFormat>(
      format: Format,
      prepare: (visit: Visit, format: Format) => Promise<Download>,
    ): Respond =>
    async (visit, reply) =>
      sendDownload(trail, visit, reply, format, await prepare(visit, format))
  for (const format of FORMATS) {
    route(`/export.${format}`, 'export', send(format, filterDownload))
    route(`/tables/:table/export.${format}`, 'export', send(format, tableDownload))
    route(`/rows/:table/export.${format}`, 'export', send(format, changesDownload), withKeyNames)
    route(`/rows/:table/export-actions.${format}`, 'export', send(format, actionsDownload), withKeyNames)
  }
  route('/export.parquet', 'export', send('parquet', filterDownload))
}
