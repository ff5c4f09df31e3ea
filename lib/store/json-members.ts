const [QUOTE, BACKSLASH, COMMA] = [0x22, 0x5c, 0x2c]

function endOfString(json: string, start: number): number {
  for (let end = json.indexOf('"', start + 1); end > 0; end = json.indexOf('"', end + 1)) {
    let before = end - 1
    while (json.charCodeAt(before) === BACKSLASH) before--
    if ((end - before) % 2 === 1) return end + 1
  }
  return json.length
}

function endOfValue(json: string, start: number): number {
  let depth = 0
  for (let at = start; at < json.length; at++) {
    const code = json.charCodeAt(at)
    // Setting bit 5 turns [ and ] into { and }.
    if (code === QUOTE) at = endOfString(json, at) - 1
    else if ((code | 0x20) === 0x7b) depth++
    else if ((code | 0x20) === 0x7d ? depth-- === 0 : code === COMMA && depth === 0) return at
  }
  return json.length
}

/** Gives the quoted name and the value of each member of a JSON object, with their text untouched, which no parser would leave so. */
export function forEachMember(json: string, visit: (name: string, value: string) => void): void {
  for (let start = json.indexOf('"'); start > 0; ) {
    const nameEnd = endOfString(json, start)
    const valueStart = json.indexOf(':', nameEnd) + 1
    const valueEnd = endOfValue(json, valueStart)
    visit(json.slice(start, nameEnd), json.slice(valueStart, valueEnd).trim())
    start = json.indexOf('"', valueEnd)
  }
}
