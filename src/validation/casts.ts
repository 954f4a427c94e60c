// Query-string values. What cannot be read stays a string, and then fails as one.

export function castNumber(text: string): unknown {
  return /^\s*[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?\s*$/i.test(text) ? Number(text) : text;
}

export function castBoolean(text: string): unknown {
  if (/^(true|1|on)$/i.test(text)) return true;
  return /^(false|0)$/i.test(text) ? false : text;
}
