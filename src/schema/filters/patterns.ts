// JavaScript and the server's PCRE read some signs of a pattern differently. A rule's pattern is
// rewritten in signs that both read alike, with the meaning that PCRE gives it.

import { END_OF_TEXT, escapeText } from './exact';

const SPACES = '\\t-\\r ';
const LINE_END = `(?=\\n?${END_OF_TEXT})`;

const TOKENS =
  /\\(?:[pP]\{[^}]*\}|x[\da-fA-F]{2}|u[\da-fA-F]{4}|.)|\[:\^?\w+:\]|\[\^?\]?|\{\d+(?:,\d*)?\}|./gsu;

/** The escapes of letters that mean the same in both. Of Unicode's properties, these are the general categories. */
const COMMON_ESCAPE = /^\\(?:[dDwWbBnrtf]|x..|[pP]\{[A-Z][a-z]?\})$/;

function signsFor(flags: string): Record<string, string> {
  const isMultiline = flags.includes('m');
  return {
    '.': flags.includes('s') ? '[\\s\\S]' : '[^\\n]',
    '^': isMultiline ? '(?:^|(?<=\\n)(?=[\\s\\S]))' : '^',
    $: isMultiline ? '(?![^\\n])' : LINE_END,
    '\\A': '^',
    '\\Z': LINE_END,
    '\\z': `(?:${END_OF_TEXT})`,
    '\\s': `[${SPACES}]`,
    '\\S': `[^${SPACES}]`,
    '{': '\\{',
    '}': '\\}',
    ']': '\\]',
  };
}

/** Undefined for a sign that has no common spelling. */
function commonSpelling(token: string): string | undefined {
  if (token.length === 6 && token.startsWith('\\u'))
    return escapeCharacter(String.fromCharCode(parseInt(token.slice(2), 16)));
  if (/^\\[a-z\d]/i.test(token)) return COMMON_ESCAPE.test(token) ? token : undefined;
  if (token.startsWith('\\')) return escapeCharacter(token.slice(1));
  if (/^\[.*\]$/.test(token)) return undefined;
  return /[\0\u2028\u2029]/.test(token) ? escapeText(token) : token;
}

const escapeCharacter = (character: string): string =>
  character === '-' ? '\\x2d' : escapeText(character);

/** Undefined where the two cannot be made to agree. */
export function portablePattern(source: string, flags: string): RegExp | undefined {
  const signs = signsFor(flags);
  let isInClass = false;
  const parts = (source.match(TOKENS) ?? []).map((token) => {
    const sign = isInClass ? { '\\s': SPACES, ']': ']' }[token] : signs[token];
    isInClass = isInClass ? token !== ']' : token.startsWith('[');
    return sign ?? commonSpelling(token);
  });
  try {
    return parts.includes(undefined)
      ? undefined
      : new RegExp(parts.join(''), flags.includes('i') ? 'iu' : 'u');
  } catch {
    return undefined;
  }
}
