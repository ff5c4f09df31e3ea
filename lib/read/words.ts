export const count = (n: number, noun: string): string => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`

export const shorten = (text: string, max: number): string =>
  text.length > max ? `${text.slice(0, max).toWellFormed()}…` : text

export const timeLabel = (at: string, precise = false): string =>
  `${at.slice(0, precise ? -1 : 19).replace('T', ' ')} UTC`
