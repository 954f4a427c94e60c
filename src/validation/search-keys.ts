// The keys of a search that are not fields.
import { z } from 'zod';
import { guardOf } from '../access/rules';
import { storedPath } from '../search/route';
import { defaultLimit } from '../search/paging';
import { fieldsBelow, isBookkeeping, isDeselected, storedNodeAt, trailOf } from '../spec/lookup';
import type { ModelSpec } from '../spec/model-spec';
import type { SortKey } from '../spec/settings';
import { isList, isRecord, toList, type Row } from '../util/values';
import { castNumber } from './casts';
import { ID, leaf, refined, shared, TYPE_LEAVES } from './leaves';
import type { Run } from './run';
import { isUnsafeKey } from './scan';
import { listShape, oneOrMany, TEXT } from './search-shapes';
import { objectShape, withCheck, type Shape } from './shape';

export interface SearchDefaults {
  limit?: number;
  sort?: Partial<SortKey> | Partial<SortKey>[];
  filename?: string;
}

/** MongoDB sorts by at most 32 keys, and `_id` is one. */
const MAX_SORT_KEYS = 31;

function withDefault(shape: Shape, value: unknown): Shape {
  if (value === undefined) return shape;
  const json = JSON.stringify(value);
  return {
    ...shape,
    fallback: () => JSON.parse(json) as unknown,
    meta: { ...shape.meta, default: value },
  };
}

const described = (description: string, shape: Shape): Shape => ({
  ...shape,
  meta: { ...shape.meta, description },
});

function count(minimum: number, maximum?: number): Shape {
  const atLeast = z.int('must be a whole number.').min(minimum, `must be at least ${minimum}.`);
  const schema =
    maximum === undefined ? atLeast : atLeast.max(maximum, `must be at most ${maximum}.`);
  return {
    form: leaf(schema, { type: 'integer', minimum, ...(maximum && { maximum }) }, castNumber),
  };
}

export function choiceOf(values: readonly string[]): Shape {
  const predicate = `must be one of [${values.map((value) => JSON.stringify(value)).join(', ')}].`;
  return {
    form: refined(TYPE_LEAVES.String, 'enum', predicate, (value) => values.includes(value), {
      enum: values,
    }),
  };
}

export function includeShape({ limits }: ModelSpec): Shape {
  const meta = shared(
    'Includes',
    'The references to load and the fields to select, such as "shop.owner" or "^name".',
  );
  return oneOrMany(TEXT, limits.includePaths, meta);
}

/** Sorting by an object compares its hidden fields too. */
function isSortable(spec: ModelSpec, field: string, run: Run, requireReadAccess: boolean): boolean {
  const path = storedPath(spec, field);
  const node = !isUnsafeKey(path, true) && storedNodeAt(spec.root, path);
  if (!node || (path !== '_id' && isBookkeeping(node.path)) || path === 'deleted') return false;
  const isReadable = (part: typeof node): boolean =>
    !isDeselected(part) && guardOf(part.access.read, spec)?.allows(run.caller) !== false;
  return (
    !requireReadAccess || [...trailOf(spec.root, path), ...fieldsBelow(node)].every(isReadable)
  );
}

function sortShape(spec: ModelSpec, requireReadAccess: boolean): Shape {
  const field = withCheck(
    { ...TEXT, blank: 'drop' },
    {
      run(name, { run, path }) {
        if (isSortable(spec, name as string, run, requireReadAccess)) return;
        run.report({ type: 'sort', message: `Unknown sort field "${name as string}".` }, path);
      },
    },
  );
  const key = objectShape({ field, order: choiceOf(['asc', 'desc']) });
  const list = listShape(key, MAX_SORT_KEYS);
  return {
    form: { kind: 'choice', options: [key, list], choose: (value) => (isList(value) ? list : key) },
  };
}

function completeSort(sort: SearchDefaults['sort']): unknown {
  const complete = (key: Partial<SortKey>): Row => ({
    field: key.field ?? '_id',
    order: key.order ?? 'asc',
  });
  return isRecord(sort) || sort === undefined ? complete(sort ?? {}) : toList(sort).map(complete);
}

export function searchKeys(
  spec: ModelSpec,
  defaults: SearchDefaults,
  requireReadAccess: boolean,
): Record<string, Shape> {
  const { searchLimit, listLength, keywordLength } = spec.limits;
  const maxLimit = spec.search.maxLimit ?? searchLimit;
  const keyword = z
    .string('must be a string.')
    .max(keywordLength, `must be ${keywordLength} characters or less.`);
  return {
    ids: described('Only the documents with these ids.', listShape({ form: ID }, listLength)),
    keyword: described('Text to look for.', {
      form: leaf(keyword, { type: 'string', maxLength: keywordLength }),
    }),
    include: includeShape(spec),
    skip: described('How many documents to pass over.', withDefault(count(0), 0)),
    limit: described(
      'How many documents to return.',
      withDefault(count(1, maxLimit), defaults.limit ?? Math.min(defaultLimit(spec), maxLimit)),
    ),
    sort: described(
      'The order of the documents.',
      withDefault(
        sortShape(spec, requireReadAccess),
        completeSort(defaults.sort ?? spec.search.sort),
      ),
    ),
  };
}

export function exportKeys(
  formats: readonly string[],
  { filename }: SearchDefaults,
): Record<string, Shape> {
  return {
    format: described(
      'The format of the response.',
      withDefault(choiceOf([...new Set(['json', ...formats])]), 'json'),
    ),
    filename: described('The name of the exported file.', withDefault(TEXT, filename)),
  };
}
