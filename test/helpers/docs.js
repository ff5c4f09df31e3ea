import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'

/** The first block of code under a heading. */
export function docCode(file, heading) {
  const section = readFileSync(file, 'utf8').split(`# ${heading}\n`)[1]
  const code = section && /^```(?:js|ts|sql|json)\n(.*?)^```/ms.exec(section)?.[1]
  if (!code) throw new Error(`Expected code under "${heading}" in ${file}`)
  return code
}

let count = 0

/**
 * Runs that code as a module in which `given` are variables, and returns the variables that `wanted` names. Its imports
 * are those of the package in `root`.
 */
export async function runDoc(file, heading, given = {}, wanted = [], root = '.') {
  const id = `doc-${process.pid}-${count++}`
  globalThis[id] = given
  const prelude = `const { ${Object.keys(given)} } = globalThis['${id}']`
  mkdirSync(resolve(root, '.tap/docs'), { recursive: true })
  const path = resolve(root, `.tap/docs/${id}.ts`)
  writeFileSync(path, `${prelude}\n${docCode(file, heading)}\nexport { ${wanted} }\n`)
  return import(pathToFileURL(path))
}

/** The text of each page, by its path. */
export const pages = () =>
  new Map(
    ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)]
      .filter((path) => path.endsWith('.md'))
      .map((path) => [path, readFileSync(path, 'utf8')]),
  )

/** Every block of code, with the heading that it stands under. */
export const samples = () =>
  [...pages()].flatMap(([file, text]) => {
    let heading
    return [...text.matchAll(/^#+ ([^\n]*)$|^```(\w*)\n(.*?)^```/gms)].flatMap(([, title, language, code]) => {
      heading = title ?? heading
      return title ? [] : { file, heading, language, code }
    })
  })
