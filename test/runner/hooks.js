const FILE_TEST = new URL('file-test.js', import.meta.url)

/** A module hook: in a test file, `tap` is the subtest that the worker opened for that file. */
export function resolve(specifier, context, next) {
  if (specifier !== 'tap' || !context.parentURL?.endsWith('.test.js')) return next(specifier, context)
  return { url: `${FILE_TEST}?${encodeURIComponent(context.parentURL)}`, shortCircuit: true }
}
