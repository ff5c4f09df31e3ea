import { distance } from 'fastest-levenshtein'

/** The known name that somebody who typed `text` most likely meant, if any is close. A name's last part counts too. */
export function nearest(text: string, names: Iterable<string>): string | undefined {
  const typed = text.toLowerCase().slice(0, 100)
  let best: { name?: string; gap: number } = { gap: Math.max(2, Math.floor(typed.length / 3)) + 1 }
  for (const name of names) {
    const forms = [name, name.split(/[./]/).at(-1) ?? name].map((form) => form.toLowerCase())
    const gap = Math.min(...forms.map((form) => distance(typed, form)))
    if (gap < best.gap && gap < typed.length) best = { name, gap }
  }
  return best.name
}

/** The end of an error's message. */
export function suggestion(text: string, names: Iterable<string>): string {
  const name = nearest(text, names)
  return name === undefined ? '' : `. Did you mean ${name}?`
}

/** The one known name that is `text`, or else the one that differs from it only in letter case. */
export function inAnyCase<Name extends string>(text: string, names: readonly Name[]): Name | undefined {
  const alike = names.filter((name) => name.toLowerCase() === text.toLowerCase())
  return names.find((name) => name === text) ?? (alike.length === 1 ? alike[0] : undefined)
}
