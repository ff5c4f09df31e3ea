/** One word for a POSIX shell. Nothing inside single quotes is expanded. */
const shellWord = (text: string): string => (/^[\w.:/=@+,-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`)

/** A run of the command, to be pasted into a POSIX shell. */
export const commandLine = (...words: string[]): string => ['npx', 'threadline', ...words].map(shellWord).join(' ')
