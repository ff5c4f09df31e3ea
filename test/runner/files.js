import { existsSync, readdirSync, statSync } from 'node:fs'
import { join, relative } from 'node:path'

const except =
  (...names) =>
  () =>
    readdirSync('test')
      .filter((name) => !names.includes(name))
      .map((name) => join('test', name))

/** What each suite runs when no path is given. A new folder of `test/` joins the first two. */
export const SUITES = {
  main: except('ecosystem', 'postgis'),
  trail: except('adapters', 'cli', 'context', 'docs', 'drivers', 'ecosystem', 'example.test.js', 'operator'),
  // The longest goes first.
  ecosystem: () => ['test/ecosystem/installed.test.js', 'test/ecosystem'],
}

function testsIn(path) {
  if (!statSync(path).isDirectory()) return path.endsWith('.test.js') ? [path] : []
  return readdirSync(path)
    .filter((name) => name !== 'node_modules' && !name.startsWith('.'))
    .flatMap((name) => testsIn(join(path, name)))
}

/** The test files among `paths`, which are files and folders. */
export function findTests(paths) {
  const missing = paths.find((path) => !existsSync(path))
  if (missing) throw new Error(`Expected a test file or a folder at ${missing}, found none`)
  const files = [...new Set(paths.flatMap((path) => testsIn(relative('.', path) || '.')))]
  if (files.length === 0) throw new Error(`Expected a file named *.test.js in ${paths.join(', ')}, found none`)
  return files
}
