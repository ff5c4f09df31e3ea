import type { Readable } from 'node:stream'
import { type Static, Type } from '@sinclair/typebox'
import { Callback } from '../../validate.js'

/** Stores a Parquet file under a name such as `changes/day=2026-03-04/….parquet`, in place of any that has that name. */
export type ArchiveFn = (name: string, stream: Readable) => unknown

/** A URL would be taken for a folder on the local disk. */
const FolderPath = Type.String({ pattern: String.raw`^(?![a-zA-Z][\w+.-]+://)(?!\s*$)[^\0]+$` })

export const ArchiveOption = Type.Union([FolderPath, Callback<ArchiveFn>(), Type.Literal(false)], {
  description: "a folder's path, a function that stores a file elsewhere, or false",
})
export type ArchiveOption = Static<typeof ArchiveOption>

export type Archive = Exclude<ArchiveOption, false>
