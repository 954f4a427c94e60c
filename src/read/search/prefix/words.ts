import deburr from 'lodash/deburr';

/** Longer words are cut, in rows and in keywords alike, so that index keys stay small. */
const MAX_WORD_LENGTH = 64;

/** Marks that writers may leave out. The vowel signs of Indic and Thai scripts are not among them. */
const ACCENTS = /(?=\p{M})[\p{sc=Inherited}\p{sc=Hebrew}\p{sc=Arabic}\p{sc=Cyrillic}]/gu;
/** Soft hyphens, joiners and the Arabic tatweel stand inside words. A zero-width space parts them. */
const FILLERS = /(?!\u200b)[\p{Cf}\u0640]/gu;
const WORD = /[\p{L}\p{N}][\p{L}\p{N}\p{M}]*/gu;

/** The scripts that put no spaces between their words. */
const UNSPACED =
  /(?![\p{sc=Latin}\p{sc=Inherited}ʼ])[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{scx=Bopomofo}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u;
const MARK = /\p{M}/u;
/** Short, since such text has a piece for each of its characters. */
const PIECE_LENGTH = 6;

/** In lower case. The way through upper case joins `ı` with `i`, and `ß` with `ss`. */
export function withoutAccents(text: string): string {
  const lower = text.normalize('NFD').toUpperCase().toLowerCase().replaceAll('ς', 'σ');
  return deburr(lower.replace(ACCENTS, ''));
}

const runsIn = (text: string): string[] =>
  withoutAccents(text.normalize('NFKD')).replace(FILLERS, '').match(WORD) ?? [];

const cut = (word: string): string =>
  word.length > MAX_WORD_LENGTH ? [...word].slice(0, MAX_WORD_LENGTH).join('') : word;

/** What follows each place in a run at which a word of a script without spaces may start or end. */
function piecesOf(run: string): string[] {
  if (!UNSPACED.test(run)) return [];
  const letters = [...run];
  const isUnspaced = letters.map((letter) => UNSPACED.test(letter));
  return letters.flatMap((letter, start) => {
    if (MARK.test(letter) || !(start === 0 || isUnspaced[start] || isUnspaced[start - 1]))
      return [];
    // A word of another script stays whole.
    let end = start;
    while (end < letters.length && !isUnspaced[end]) end++;
    return cut(letters.slice(start, Math.max(end, start + PIECE_LENGTH)).join(''));
  });
}

/** What a row keeps of a text: its words, and their pieces. */
export const storedWordsIn = (text: string): string[] =>
  runsIn(text).flatMap((run) => [cut(run), ...piecesOf(run).slice(1)]);

/** The pieces that a row has if a keyword's word stands inside one of its own; none if the word is one. */
export function piecesToFind(word: string): string[] {
  const pieces = piecesOf(word);
  if (pieces[0] === word) return [];
  // Those after the first that reaches the end say nothing more.
  const last = pieces.findLastIndex((piece) => [...piece].length >= PIECE_LENGTH);
  return [...new Set(pieces.slice(0, last + 2))];
}

/** The words of a text, without case and accents. They hold nothing that a pattern would read. */
export const wordsIn = (text: string): string[] => runsIn(text).map(cut);
