// The keys of a search that are not fields.
import type { ZodType } from 'zod';
import type { Zod } from '../base/late-packages';
import { isList, isRecord, toList, type Row } from '../base/values';
import type { AnyModel } from '../mongoose/types';
import { defaultLimit, isRelevance, sortRouteOf, unknownSortField } from '../read/search';
import {
  isBookkeeping,
  keyNodeOf,
  ownIdOf,
  specOf,
  storedNodeAt,
  type ModelSpec,
  type SortKey,
} from '../schema/fields';
import { castNumber } from './casts';
import { idLeaf, leaf, shared, TYPE_LEAVES } from './leaves/types';
import { timeZoneShape } from './search-days';
import { logicKeys } from './search-logic';
import {
  choiceOf,
  described,
  listShape,
  oneOrMany,
  queryCheck,
  TEXT,
  textUpTo,
} from './search-parts';
import { objectShape, withCheck, type ObjectForm, type Shape } from './shape';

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

function count(minimum: number, maximum?: number): Shape {
  const make = (z: Zod): ZodType => {
    const atLeast = z.int('must be a whole number.').min(minimum, `must be at least ${minimum}.`);
    return maximum === undefined ? atLeast : atLeast.max(maximum, `must be at most ${maximum}.`);
  };
  return {
    form: leaf(make, { type: 'integer', minimum, ...(maximum && { maximum }) }, castNumber),
  };
}

export function includeShape({ limits }: ModelSpec): Shape {
  const meta = shared(
    'Includes',
    'The references to load and the fields to select, such as "shop.owner" or "^name".',
  );
  return oneOrMany(TEXT, limits.includePaths, meta);
}

export function sortShape(field: Shape): Shape {
  const key = objectShape({ field: { ...field, blank: 'drop' }, order: choiceOf(['asc', 'desc']) });
  const list = listShape(key, MAX_SORT_KEYS);
  return {
    blank: 'drop',
    nullable: true,
    form: { kind: 'choice', options: [key, list], choose: (value) => (isList(value) ? list : key) },
  };
}

function sortField(model: AnyModel, requireReadAccess: boolean): Shape {
  return withCheck(
    TEXT,
    queryCheck(requireReadAccess, 'sort', (name, caller) => {
      if (isRelevance(specOf(model.schema), name as string)) return;
      const route = sortRouteOf(model, name as string, caller);
      if (!route || (route.path !== '_id' && isBookkeeping(route.node.path)))
        throw unknownSortField(name as string);
    }),
  );
}

function completeSort(sort: SearchDefaults['sort']): unknown {
  const complete = (key: Partial<SortKey>): Row => ({
    field: key.field ?? '_id',
    order: key.order ?? 'asc',
  });
  return isRecord(sort) || sort === undefined ? complete(sort ?? {}) : toList(sort).map(complete);
}

/** The keys that a search and a summary share. `attributes` are the model's fields, before any key hides one. */
export function filterKeys(
  spec: ModelSpec,
  defaults: SearchDefaults,
  attributes: ObjectForm['fields'],
): Record<string, Shape> {
  const { searchLimit, listLength, keywordLength } = spec.limits;
  const idTypes = [keyNodeOf(spec), ownIdOf(spec)].flatMap((node) => node?.type ?? []);
  const maxLimit = spec.search.maxLimit ?? searchLimit;
  const limit = defaults.limit ?? Math.min(defaultLimit(spec), maxLimit);
  return {
    ids: described(
      'Only the documents with these ids.',
      listShape({ form: idLeaf(idTypes) }, listLength),
    ),
    keyword: described('Text to look for.', textUpTo(keywordLength)),
    ...(!spec.root.fields.has('timezone') && { timezone: timeZoneShape() }),
    ...logicKeys(spec, attributes),
    skip: described('How many results to pass over.', withDefault(count(0), 0)),
    limit: described('How many results to return.', withDefault(count(1, maxLimit), limit)),
  };
}

export function searchKeys(
  model: AnyModel,
  defaults: SearchDefaults,
  requireReadAccess: boolean,
  isScoped: boolean,
): Record<string, Shape> {
  const spec = specOf(model.schema);
  const sort = defaults.sort ?? spec.search.sort;
  // Under `Model.as`, the search itself decides whether this caller may have a guarded default order.
  const isLeftOpen =
    isScoped &&
    toList(sort).some(({ field = '' }) => storedNodeAt(spec.root, field)?.access.read.length);
  // The search knows the definition's default field, but not this validation's.
  const routeField = isLeftOpen ? undefined : toList(defaults.sort)[0]?.field;
  const yielding = {
    cursor: described(
      'Pages by position: empty for the first page, then the "next" of the page before.',
      { ...TEXT, blank: 'keep' },
    ),
    withTotal: described('False skips the count; the result then says "hasMore".', {
      form: TYPE_LEAVES.Boolean,
    }),
  };
  return {
    // An empty one turns the default includes off.
    include: { ...includeShape(spec), blank: 'keep' },
    sort: described(
      'The order of the documents.',
      withDefault(
        sortShape(withDefault(sortField(model, requireReadAccess), routeField)),
        isLeftOpen ? undefined : completeSort(sort),
      ),
    ),
    ...Object.fromEntries(Object.entries(yielding).filter(([key]) => !spec.root.fields.has(key))),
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
