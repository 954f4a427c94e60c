import lodashWords from 'lodash/words';
import { modelNameOf } from '../../schema/definition';

const IRREGULAR = new Map([
  ['people', 'person'],
  ['children', 'child'],
  ['men', 'man'],
  ['women', 'woman'],
  ['indices', 'index'],
  ['analyses', 'analysis'],
  ['quizzes', 'quiz'],
]);

/** A wrong guess costs only a name: a definition says its collection where that is not the usual one. */
function singularOf(word: string): string {
  if (/(ss|us|is|news|series|species|ics|^.{1,2}s)$/.test(word)) return word;
  return (
    IRREGULAR.get(word) ??
    word
      .replace(/(movie|cookie|calorie|zombie|cache)s$/, '$1')
      .replace(/([^aeiou])ies$/, '$1y')
      .replace(/(ss|sh|ch|x|status|alias|bus|campus)es$/, '$1!')
      .replace(/[s!]$/, '')
  );
}

/** In lower case, with the last one in the singular. */
export function singularWordsOf(name: string): string[] {
  const words = lodashWords(name).map((word) => word.toLowerCase());
  return words.map((word, i) => (i === words.length - 1 ? singularOf(word) : word));
}

export function modelNameFor(collection: string, taken: Set<string>): string {
  const stem = modelNameOf(singularWordsOf(collection).join('-')) || 'Collection';
  const first = /^\d/.test(stem) ? `Collection${stem}` : stem;
  let name = first;
  for (let count = 2; taken.has(name.toLowerCase()); count++) name = first + count;
  taken.add(name.toLowerCase());
  return name;
}
