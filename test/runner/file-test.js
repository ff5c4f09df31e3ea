// Loaded anew for each test file, in place of `tap`.
export default globalThis[Symbol.for('threadline.fileTest')]
