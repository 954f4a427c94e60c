// The patterns that find literal text in a field.
import chunk from 'lodash/chunk';
import escapeRegExp from 'lodash/escapeRegExp';
import once from 'lodash/once';
import type { Row } from '../../base/values';
import type { ModelSpec } from '../../schema/fields';
import { escapeText } from '../../schema/filters';
import { withoutAccents } from './prefix/words';

/** A pattern that matches the text itself. BSON cannot carry a null byte in one. */
export const literalPattern = (text: string): string =>
  escapeRegExp(text).replaceAll('\0', '\\x00');

/** The server compiles only so long a pattern, and a letter with all its accents takes 70 bytes. */
const LETTERS_PER_PATTERN = 100;

/** The scripts whose marks writers may leave out. */
const TAKES_ACCENTS =
  /[\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{sc=Hebrew}\p{sc=Arabic}\p{sc=Hiragana}\p{sc=Katakana}]/u;

/** The letters that stand for a plain one, or for two, as `ß` does. They all lie below the CJK ideographs. */
const spellings = once((): Map<string, string> => {
  const byPlain = new Map<string, string>();
  for (let code = 0xc0; code < 0x3100; code++) {
    const letter = String.fromCharCode(code);
    if (!TAKES_ACCENTS.test(letter) || !/[\p{Ll}\p{Lu}\p{Lo}]/u.test(letter)) continue;
    // The flag `i` finds the capitals of the others.
    const lower = letter.toLowerCase();
    if (lower !== letter && lower.toUpperCase() === letter && lower.length === 1) continue;
    const plain = withoutAccents(letter);
    if (plain !== letter) byPlain.set(plain, (byPlain.get(plain) ?? '') + letter);
  }
  return byPlain;
});

function anySpellingOf(letter: string): string {
  const [others, parts] = [spellings().get(letter), letter.normalize('NFD')];
  if (parts !== letter) return `(?:${letter}|${parts})`;
  if (!TAKES_ACCENTS.test(letter)) return escapeText(letter);
  return `${others ? `[${letter}${others}]` : letter}\\p{Mn}*`;
}

/** One part of a pattern for each letter of the text, or for two that one letter may stand for. */
function partsIgnoringAccents(text: string): string[] {
  const letters = [...withoutAccents(text).normalize('NFC')];
  const parts: string[] = [];
  for (let i = 0; i < letters.length; i++) {
    const [letter, next] = letters.slice(i, i + 2) as [string, string?];
    const joined = next && spellings().get(letter + next);
    if (!joined) parts.push(anySpellingOf(letter));
    else {
      parts.push(`(?:${anySpellingOf(letter)}${anySpellingOf(next)}|[${joined}])`);
      i++;
    }
  }
  return parts;
}

export const ignoresAccents = ({ search }: ModelSpec): boolean =>
  search.ignoreAccents ?? search.collation?.strength === 1;

/** The condition that a field holds the text, in any case. */
export function textCondition(spec: ModelSpec, text: string, { atStart = false } = {}): Row {
  const anchor = atStart ? '^' : '';
  const parts = ignoresAccents(spec) ? partsIgnoringAccents(text) : [];
  if (parts.length === 0) return { $regex: anchor + literalPattern(text), $options: 'i' };
  // Not as strings, which Mongoose would hand to the field's setters, such as `lowercase`.
  // The text as it is written too, since a symbol such as `≠` loses its stroke with the accents.
  if (parts.length <= LETTERS_PER_PATTERN)
    return { $regex: new RegExp(`${anchor}(?:${parts.join('')}|${escapeText(text)})`, 'i') };
  const patterns = chunk(parts, LETTERS_PER_PATTERN).map(
    (some, i) => new RegExp((i === 0 ? anchor : '') + some.join(''), 'i'),
  );
  return { $all: patterns };
}
