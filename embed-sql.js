// Writes the .sql files of each folder into a module beside them, because a bundled server cannot read them at run time.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join, sep } from 'node:path'

for (const folder of ['lib/capture/sql', 'lib/store/migrations']) {
  const root = join(import.meta.dirname, folder)
  const files = readdirSync(root, { recursive: true })
    .filter((path) => path.endsWith('.sql'))
    // A checkout on Windows must install the same text.
    .map((path) => [path.replaceAll(sep, '/'), readFileSync(join(root, path), 'utf8').replaceAll('\r\n', '\n')])
    .sort(([a], [b]) => (a < b ? -1 : 1))
  const json = JSON.stringify(Object.fromEntries(files), null, 2)
  writeFileSync(
    join(root, 'embedded.ts'),
    `// Written by embed-sql.js. Edit the .sql files instead.\nexport const FILES: Record<string, string> = ${json}\n`,
  )
}
