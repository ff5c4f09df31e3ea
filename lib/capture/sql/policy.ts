// Expressions on a stored policy. They are SQL text, not functions, so they need no grant.

/** The key's columns: the policy's own, or else the table's primary key. Null if there is neither. */
export const keyOf = (s: string, policy: string, root: string): string =>
  `coalesce(nullif(${s}.texts(${policy} -> 'key'), '{}'), ${s}.primary_key(${root}))`

/** Whether the policy redacts all of a column, and not only a path in it. */
export const hidesWhole = (policy: string, column: string): string =>
  `(${policy} -> 'exclude' ? ${column} or ${policy} -> 'mask' ? ${column})`
