import mapValues from 'lodash/mapValues';
import { toList, type Row } from '../../base/values';
import { FIXED_WORDS, type NamedRules, type Rule } from '../fields';
import { checkKeys } from './check-keys';
import { keySchemas } from './key-schemas';
import type { Source } from './source';

/** Reads the `rules` of a definition, or of a loader. */
export function readNamedRules(given: Row, source: Source): NamedRules {
  const known = mapValues(given, () => keySchemas().NAMED_RULE);
  const checked = checkKeys(given, known, ['rules'], source);
  for (const name of FIXED_WORDS.filter((word) => word in checked)) {
    delete checked[name];
    source.error(['rules', name], {
      code: 'invalid-name',
      message: `"${name}" has a fixed meaning in a rule.`,
      suggestion: 'Choose another name.',
    });
  }
  return mapValues(checked, (rules) => toList(rules as Rule | Rule[]));
}
