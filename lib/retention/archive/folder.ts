import { access, constants, mkdir, open, readdir, rename, rm, writeFile } from 'node:fs/promises'
import { basename, dirname, join, resolve } from 'node:path'
import type { Readable } from 'node:stream'
import { ArchiveFailed, codeOf } from '../../errors.js'

/** The message is stored, so it quotes nothing of the host's. The log has the cause. */
export function folderFailure(name: string, cause: unknown): Error {
  const code = /^E[A-Z0-9]{2,20}$/.exec(codeOf(cause) ?? '')?.[0] ?? 'see the log'
  const why = `its folder could not be written (${code}). See that the path is a folder which this process may write to, and has room`
  return new ArchiveFailed(name, why, { cause })
}

/** Makes the folder if there is none. A wrong path then shows on the first day, and not when the first record falls due. */
export async function prepareFolder(root: string): Promise<void> {
  try {
    await mkdir(root, { recursive: true })
    await access(root, constants.W_OK)
  } catch (error) {
    throw folderFailure('files', error)
  }
}

/** Some systems cannot open or sync a folder, and a folder above the archive may be closed to this user. */
const CANNOT_SYNC = ['EACCES', 'EPERM', 'EISDIR', 'EINVAL', 'ENOTSUP']

async function syncFolder(path: string): Promise<void> {
  try {
    const folder = await open(path, 'r')
    await folder.sync().finally(() => folder.close())
  } catch (error) {
    if (!CANNOT_SYNC.includes(codeOf(error) ?? '')) throw error
  }
}

/** Engines pass over a name that starts with a dot, or that does not end in .parquet. */
const temporary = (path: string, attempt: number): string => join(dirname(path), `.${basename(path)}.${attempt}.tmp`)

/** Also keeps a process that was frozen from putting its version in the place of a later one. */
async function removeEarlier(path: string, attempt: number): Promise<void> {
  for (const name of await readdir(dirname(path))) {
    const [, file, number] = /^\.(.+)\.(\d+)\.tmp$/.exec(name) ?? []
    if (file === basename(path) && Number(number) < attempt) await rm(join(dirname(path), name), { force: true })
  }
}

/** Once this resolves, the whole file is on the disk under its name. Until then, no part of it has that name. */
export async function writeToFolder(root: string, name: string, stream: Readable, attempt: number): Promise<void> {
  const path = resolve(root, name)
  const partial = temporary(path, attempt)
  await mkdir(dirname(path), { recursive: true })
  await removeEarlier(path, attempt)
  const file = await open(partial, 'w')
  try {
    await writeFile(file, stream)
      .then(() => file.sync())
      .finally(() => file.close())
    await rename(partial, path)
  } catch (error) {
    await rm(partial, { force: true }).catch(() => {})
    throw error
  }
  // The folders may be as new as the file.
  for (const up of ['..', '../..', '../../..', '../../../..']) await syncFolder(resolve(path, up))
}
