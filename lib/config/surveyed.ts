export interface SurveyedColumn {
  name: string
  /** Its name in snake_case. */
  words: string
  type: string
  isKey: boolean
  isSecret: boolean
  /** Whether its values may be of any size. */
  isOpen: boolean
}

/** A table of a database that may have no trail yet. */
export interface Surveyed {
  schema: string
  table: string
  words: string
  sql: string
  /** Whether its name alone finds it. */
  isPlain: boolean
  isOwn: boolean
  holdsLogins: boolean
  /** Whether it holds values too large for their rows, and this role may read them. */
  spills: boolean
  columns: SurveyedColumn[]
}

/** The mean length of a column's text, over a few rows. */
export type MeanBytes = (table: Surveyed, column: SurveyedColumn) => Promise<number>
