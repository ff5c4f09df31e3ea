/**
 * SQL for whether a column has one of some ids. They are written into the text: with a parameter, the query would go to every
 * segment, and a filter would parse the list again for each row.
 */
export const among = (column: string, ids: string[]): string =>
  `${column} = any('{${ids.map(BigInt).join()}}'::bigint[])`
