/** The items of every page. It fails if the cursor goes on past `most` pages. */
export async function allPages(read, limit, most = 500) {
  const items = []
  let cursor = null
  for (let pages = 0; pages < most; pages++) {
    const page = await read({ limit, cursor })
    items.push(...page.items)
    cursor = page.nextCursor
    if (cursor === null) return items
  }
  throw new Error(`The cursor goes on after ${most} pages`)
}
