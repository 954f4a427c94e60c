// The hidden field of words. What it holds is a stored format: see docs/storage.md.
import type { Schema } from 'mongoose';
import { oncePer } from '../../../base/memo';
import { isWithin, valuesAt } from '../../../base/paths';
import { textOf, type Row } from '../../../base/values';
import {
  flagKeyOf,
  innermost,
  isDeselected,
  settingsOf,
  storedNodeAt,
  templateFields,
  trailOf,
  type ModelSpec,
} from '../../../schema/fields';
import { traitsOf } from '../../../schema/scalars';
import { storedWordsIn } from './words';

export const WORDS = '_words';

const BSON_NUMBERS = ['Int32', 'Double', 'Long', 'Decimal128'];

export interface WordField {
  readonly path: string;
  /** Stands before each of its words; empty for a field that everyone may read. */
  readonly tag: string;
}

/** A cached field is always tagged: its rules depend on other models, and its words change alone. */
function needsTag({ root, cache }: ModelSpec, path: string): boolean {
  const isGuarded = trailOf(root, path).some(
    (node) => node.access.read.length > 0 || isDeselected(node),
  );
  return isGuarded || cache.some(({ name }) => isWithin(path, name));
}

function holdsWords({ root }: ModelSpec, path: string): boolean {
  const field = storedNodeAt(root, path);
  const node = field && innermost(field);
  if (!node || node.options.hash) return false;
  return 'type' in node ? node.type === 'String' || !!traitsOf(node.type).isNumeric : true;
}

export const wordFieldsOf = oncePer((spec: ModelSpec): readonly WordField[] => {
  const { fields, decompose } = spec.search;
  return [...new Set([...fields, ...decompose.flatMap(templateFields)])]
    .filter((path) => holdsWords(spec, path))
    .map((path) => ({ path, tag: needsTag(spec, path) ? `:${path}:` : '' }));
});

function hasText(value: unknown): boolean {
  if (typeof value !== 'object') return ['string', 'number', 'bigint'].includes(typeof value);
  return BSON_NUMBERS.includes((value as { _bsontype?: string } | null)?._bsontype ?? '');
}

function wordsOf(fields: readonly WordField[], row: Row): string[] {
  const words = fields.flatMap(({ path, tag }) =>
    valuesAt(row, path)
      .filter(hasText)
      .flatMap((value) => storedWordsIn(textOf(value)))
      .map((word) => tag + word),
  );
  return [...new Set(words)];
}

export const wordsOfRow = (spec: ModelSpec, row: Row): string[] => wordsOf(wordFieldsOf(spec), row);

/** An expression for a row's words, with those of the cached fields `names` taken from `values`. */
export function replacingWords(spec: ModelSpec, names: string[], values: Row): Row {
  const fields = wordFieldsOf(spec).filter(({ path }) =>
    names.some((name) => isWithin(path, name)),
  );
  const isKept = fields.map(({ tag }) => ({ $ne: [{ $indexOfBytes: ['$$this', tag] }, 0] }));
  const kept = { $filter: { input: { $ifNull: [`$${WORDS}`, []] }, cond: { $and: isKept } } };
  return { $concatArrays: [kept, { $literal: wordsOf(fields, values) }] };
}

export function addWordsField(schema: Schema): void {
  if (settingsOf(schema).search.mode !== 'prefix') return;
  schema.add({ [WORDS]: { type: [String], select: false, default: undefined } });
  schema.index({ [WORDS]: 1, ...flagKeyOf(schema) });
}
