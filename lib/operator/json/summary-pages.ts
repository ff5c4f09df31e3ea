import { counted, Page, timeline } from './parts.js'
import { Actor } from './records.js'

export const summarySchemas = {
  actor: Page({ actor: Actor, transactions: counted, ...timeline }),
}
