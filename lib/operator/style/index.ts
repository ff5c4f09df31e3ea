import { BASE } from './base.js'
import { ENTRIES } from './entries.js'
import { FILTERS } from './filters.js'
import { OVERVIEW } from './overview.js'
import { ROWS } from './rows.js'

/** Kept in modules, so that a bundled host needs no file beside it. */
export const STYLE = BASE + FILTERS + ENTRIES + OVERVIEW + ROWS
