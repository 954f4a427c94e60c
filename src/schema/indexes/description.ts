// One form for an index, whether a schema declares it or the server lists it.
import mongoose, { type Schema } from 'mongoose';
import type { Filter } from '../../base/filters';
import { isList, isRecord, textOf, type Row } from '../../base/values';
import { baseSchemaOf, type SchemaIndex } from '../../mongoose/indexes';
import { isSameCollation, readCollation, type Collation } from '../filters';

export type IndexKind = 'ordered' | 'text' | 'wildcard' | 'geo' | 'hashed';

export interface IndexDescription {
  readonly name: string;
  readonly kind: IndexKind;
  /** 1, -1 or the name of a kind, by path. */
  readonly keys: Readonly<Row>;
  readonly paths: readonly string[];
  readonly unique: boolean;
  readonly sparse: boolean;
  readonly where?: Filter;
  readonly collation?: Collation;
  /** Whether the server's index has the collation that its collection gives those that name none. */
  readonly hasDefaultCollation?: boolean;
  /** All that `createIndex` takes. */
  readonly options: Readonly<Row>;
}

export const AUTOMATIC_PREFIX = 'auto_';

/** A key that no row has. It lets an index stand beside its twin while that is rebuilt. */
export const STAND_IN_KEY = '_rebuilding';

export const isAutomatic = (name: unknown): boolean =>
  typeof name === 'string' && name.startsWith(AUTOMATIC_PREFIX);

/** The name that MongoDB gives an index that has none. */
export const defaultName = (keys: Readonly<Row>): string =>
  Object.keys(keys)
    .map((path) => `${path}_${textOf(keys[path])}`)
    .join('_');

export function kindOf(keys: Readonly<Row>): IndexKind {
  const types = Object.values(keys);
  if (types.includes('text')) return 'text';
  if (types.includes('2dsphere') || types.includes('2d')) return 'geo';
  if (Object.keys(keys).some((path) => path.endsWith('$**'))) return 'wildcard';
  return types.includes('hashed') ? 'hashed' : 'ordered';
}

/** Text and 2d indexes compare bytes, and the server refuses any other collation for them. */
export const takesCollation = (keys: Readonly<Row>): boolean =>
  !Object.values(keys).some((type) => type === 'text' || type === '2d');

export function describeIndex(keys: Readonly<Row>, given: Readonly<Row> = {}): IndexDescription {
  const { _autoIndex, background, ...options } = given;
  return {
    name: (options.name as string | undefined) ?? defaultName(keys),
    kind: kindOf(keys),
    keys,
    paths: Object.keys(keys),
    unique: !!options.unique,
    sparse: !!options.sparse,
    where: options.partialFilterExpression as Filter | undefined,
    collation: readCollation(options.collation),
    options,
  };
}

/** The server lists the fields of a text index as weights, behind two keys of its own. */
export function describeListed({ key, v, ns, ...options }: Row): IndexDescription {
  const keys = Object.entries(key as Row).flatMap(([path, type]): [string, unknown][] => {
    if (path === '_fts') return Object.keys(options.weights as Row).map((field) => [field, 'text']);
    return path === '_ftsx'
      ? []
      : [[path, typeof type === 'string' ? type : Math.sign(Number(type))]];
  });
  return describeIndex(Object.fromEntries(keys), options);
}

/** The indexes that Mongoose builds for a schema; for a discriminator, those of its base too. */
export function indexesOf(schema: Schema): IndexDescription[] {
  const collation = schema.get('collation');
  const own = (schema.indexes() as SchemaIndex[]).map(([keys, options]) =>
    describeIndex(keys, collation && takesCollation(keys) ? { collation, ...options } : options),
  );
  const base = baseSchemaOf(schema);
  if (!base) return own;
  const inherited = indexesOf(base);
  return [...inherited, ...own.filter(({ name }) => inherited.every((it) => it.name !== name))];
}

/** Text in which the order of keys and the width of numbers make no difference. */
function canonical(value: unknown): string {
  if (isList(value)) return `[${value.map(canonical).join()}]`;
  if (!isRecord(value)) return mongoose.mongo.BSON.EJSON.stringify(value ?? null);
  const entries = Object.entries(value).map(([key, item]) => `${key}:${canonical(item)}`);
  return `{${entries.sort().join()}}`;
}

export function hasSameKeys(a: IndexDescription, b: IndexDescription): boolean {
  const ordered = ({ keys }: IndexDescription): string =>
    textOf(Object.entries(keys).filter(([, type]) => type !== 'text'));
  return canonical(a.keys) === canonical(b.keys) && ordered(a) === ordered(b);
}

const inheritsCollationOf = (declared: IndexDescription, existing: IndexDescription): boolean =>
  !declared.options.collation && !!existing.hasDefaultCollation;

/** Whether both indexes hold the same rows, and compare their strings alike. */
export function hasSameRows(a: IndexDescription, b: IndexDescription): boolean {
  return (
    a.sparse === b.sparse &&
    canonical(a.where) === canonical(b.where) &&
    (isSameCollation(a.collation, b.collation) ||
      inheritsCollationOf(a, b) ||
      inheritsCollationOf(b, a))
  );
}

function behaviourOf({ options, unique }: IndexDescription): string {
  const weights = Object.entries((options.weights ?? {}) as Row).filter(([, it]) => it !== 1);
  return canonical([
    unique,
    options.expireAfterSeconds,
    options.wildcardProjection &&
      Object.entries(options.wildcardProjection)
        .map(([path, on]) => `${path}:${!!on}`)
        .sort(),
    Object.fromEntries(weights),
    options.default_language ?? 'english',
    options.language_override ?? 'language',
  ]);
}

/** Whether one index does all that the other does, whatever their names. */
export function isSameIndex(a: IndexDescription, b: IndexDescription): boolean {
  return hasSameKeys(a, b) && hasSameRows(a, b) && behaviourOf(a) === behaviourOf(b);
}
