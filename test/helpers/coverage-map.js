// The command is tested as built, and loads a second copy of the library that must not be counted.
export default (file) => (file.endsWith('cli.test.js') ? 'dist/lib/cli/*.js' : '{lib,plugins}/**/*.{ts,tsx}')
