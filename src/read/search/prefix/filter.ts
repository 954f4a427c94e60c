import escapeRegExp from 'lodash/escapeRegExp';
import partition from 'lodash/partition';
import { allOf, anyOf, type Filter } from '../../../base/filters';
import type { ModelSpec } from '../../../schema/fields';
import { wordFieldsOf, WORDS } from './stored';
import { piecesToFind, wordsIn } from './words';

/** The rows on which the caller may read a field: `{}` for every row, undefined for none. */
export type Visibility = (path: string) => Filter | undefined;

/** An anchored pattern with no flags is a range of the index. */
function startsWithAny(prefixes: string[]): Filter {
  const patterns = prefixes.map((prefix) => new RegExp(`^${escapeRegExp(prefix)}`));
  return { [WORDS]: patterns.length > 1 ? { $in: patterns } : patterns[0] };
}

/** Each word of the keyword must start a word of the row. Undefined where no row can match. */
export function prefixFilter(
  spec: ModelSpec,
  keyword: string,
  visibleOn: Visibility = () => ({}),
): Filter | undefined {
  const visible = wordFieldsOf(spec).flatMap(({ path, tag }) => {
    const rows = tag ? visibleOn(path) : {};
    return rows ? [{ tag, rows }] : [];
  });
  const [everywhere, somewhere] = partition(visible, ({ rows }) => Object.keys(rows).length === 0);
  const tags = [...new Set(everywhere.map(({ tag }) => tag))];
  // The longest word is likely the rarest, and the planner tries the first ones.
  const words = [...new Set(wordsIn(keyword))].sort((a, b) => b.length - a.length);
  if (words.length === 0 || visible.length === 0) return undefined;

  const matches = (word: string): Filter =>
    anyOf([
      ...(tags.length > 0 ? [startsWithAny(tags.map((tag) => tag + word))] : []),
      ...somewhere.map(({ tag, rows }) => allOf(startsWithAny([tag + word]), rows)),
    ]);
  const matchesFromAnyLetter = (word: string): Filter => {
    const pieces = piecesToFind(word);
    return pieces.length > 0
      ? anyOf([matches(word), allOf(...pieces.map(matches))])
      : matches(word);
  };
  return allOf(...words.map(matchesFromAnyLetter));
}
