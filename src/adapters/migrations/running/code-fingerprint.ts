// Tells an edit of a function from a run of a formatter.
import { createHash } from 'node:crypto';
import type { CodeStep } from '../steps';

const TOKEN =
  /\/\/.*|\/\*[\s\S]*?\*\/|'(?:\\[\s\S]|[^\\'\r\n])*'|"(?:\\[\s\S]|[^\\"\r\n])*"|`(?:\\[\s\S]|[^\\`])*`|(?<=[=(,:!&|?[]\s*)\/(?:\\.|\[(?:\\.|[^\]\\])*\]|[^\\/\r\n])+\/|\d+\.?\d*(?:e[+-]?\d+)?(?![\w$])|\.\d+|[\p{L}\p{N}_$]+|\S/giu;

/** What a formatter adds and removes: comments, and the punctuation that can be left out. */
const IS_LAYOUT = /^(\/\/|\/\*|[;,()]$)/;

function spellingOf(token: string): string {
  if (/^\.?\d/.test(token) && !Number.isNaN(Number(token))) return String(Number(token));
  if (token.startsWith('`'))
    return token
      .replace(/\r\n?/g, '\n')
      .replace(/(?<=\$\{)[^}]*/g, (code) => tokensOf(code).join());
  // Without its quotes, since a key may have them or not.
  return /^['"]./s.test(token) ? token.slice(1, -1).replace(/\\(['"])/g, '$1') : token;
}

const tokensOf = (code: string): string[] =>
  (code.match(TOKEN) ?? []).filter((token) => !IS_LAYOUT.test(token)).map(spellingOf);

export const fingerprintOfCode = (step: CodeStep): string =>
  createHash('sha256')
    .update(JSON.stringify(tokensOf(step.toString())))
    .digest('hex');
