import type { Progress } from '../ledger/options.js'
import { count } from '../read/text/words.js'

export const amounts = ({ changes, transactions }: Progress): string =>
  `${count(changes, 'change')} and ${count(transactions, 'transaction')}`

/** Runs `work` with a line on the terminal that shows the seconds passed and what `work` last reported. */
export async function withProgress<Result>(
  label: string,
  work: (report: (detail: string) => void) => Promise<Result>,
  show = process.stderr.isTTY,
): Promise<Result> {
  if (!show) return work(() => {})
  const started = Date.now()
  let detail = ''
  const draw = (text: string): boolean => process.stderr.write(`\r\x1b[K${text}`)
  const timer = setInterval(() => draw(`${label}… ${Math.round((Date.now() - started) / 1000)} s  ${detail}`), 200)
  try {
    return await work((text) => {
      detail = text
    })
  } finally {
    clearInterval(timer)
    draw('')
  }
}
