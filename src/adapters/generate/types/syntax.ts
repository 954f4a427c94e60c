// TypeScript's syntax. Every text from a definition passes through one of these.

export interface Member {
  key: string;
  type: string;
  optional?: boolean;
  description?: string;
  /** Written as it is: an index signature. */
  isPattern?: boolean;
}

const LINE_BREAK = /\r\n|[\n\r\u2028\u2029]/;

export const literal = (value: unknown): string =>
  JSON.stringify(value).replace(
    /[\u2028\u2029]/g,
    (mark) => `\\u${mark.charCodeAt(0).toString(16)}`,
  );

/** A template literal type, with `hole` between its pieces of text. */
export const template = (pieces: readonly string[], hole: string): string =>
  `\`${pieces.map((piece) => literal(piece).slice(1, -1).replace(/[`$]/g, '\\$&')).join(hole)}\``;

export function union(types: readonly string[]): string {
  return types.includes('unknown') ? 'unknown' : [...new Set(types)].join(' | ') || 'never';
}

export const arrayOf = (type: string): string =>
  /^[\w.]+$/.test(type) ? `${type}[]` : `Array<${type}>`;

/** The text can neither end the comment, nor become a tag or markup in an editor. */
export function comment(text: string | undefined): string {
  if (!text) return '';
  const lines = text
    .replace(/[\\@<]/g, '\\$&')
    .replaceAll('*/', '*\\/')
    .split(LINE_BREAK);
  if (lines.length === 1) return `/** ${lines[0]} */\n`;
  return `/**\n${lines.map((line) => ` * ${line}`.trimEnd()).join('\n')}\n */\n`;
}

function member({ key, type, optional, description, isPattern }: Member): string {
  const name = /^[A-Za-z_$][\w$]*$/.test(key) ? key : literal(key);
  const head = isPattern ? `[path: ${key}]` : `${name}${optional ? '?' : ''}`;
  return `${comment(description)}${head}: ${type};`;
}

export function block(members: readonly Member[]): string {
  if (members.length === 0) return '{}';
  return `{\n${members.map(member).join('\n').replace(/^/gm, '  ')}\n}`;
}
