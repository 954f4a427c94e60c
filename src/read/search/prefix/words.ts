import deburr from 'lodash/deburr';

/** Longer words are cut, in rows and in keywords alike, so that index keys stay small. */
const MAX_WORD_LENGTH = 64;

/** Marks that writers may leave out. The vowel signs of Indic and Thai scripts are not among them. */
const ACCENTS = /(?=\p{M})[\p{sc=Inherited}\p{sc=Hebrew}\p{sc=Arabic}\p{sc=Cyrillic}]/gu;
/** Soft hyphens, joiners and the Arabic tatweel stand inside words. A zero-width space parts them. */
const FILLERS = /(?!\u200b)[\p{Cf}\u0640]/gu;
const WORD = /[\p{L}\p{N}][\p{L}\p{N}\p{M}]*/gu;

/** The way through upper case joins `ı` with `i`, and `ß` with `ss`. */
function fold(text: string): string {
  const lower = text.normalize('NFKD').toUpperCase().toLowerCase().replaceAll('ς', 'σ');
  return deburr(lower.replace(ACCENTS, '').replace(FILLERS, ''));
}

/** The words of a text, without case and accents. They hold nothing that a pattern would read. */
export function wordsIn(text: string): string[] {
  return (fold(text).match(WORD) ?? []).map((word) =>
    word.length > MAX_WORD_LENGTH ? [...word].slice(0, MAX_WORD_LENGTH).join('') : word,
  );
}
