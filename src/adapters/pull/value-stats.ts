// What the sampled values at one path have in common. Its size does not grow with the rows.
import type { mongo } from 'mongoose';
import { isPrototypeKey } from '../../base/paths';
import { isDate, isList, isRecord, textOf, type Row } from '../../base/values';

/** Past this, the keys of an object are taken for data and are no longer told apart. */
const MAX_KEYS = 300;
export const MAX_ROOT_KEYS = 2000;
/** Deeper objects and arrays are not looked into. */
const MAX_DEPTH = 10;
const MAX_IDS = 50;
const MAX_ID_LENGTH = 128;

export class ValueStats {
  /** How often there was a value, null included. */
  count = 0;
  nulls = 0;
  /** As `bsonTypeOf` names them. */
  readonly types = new Set<string>();
  readonly subtypes = new Set<number>();
  /** Some of the values that could be another row's key, by `idTextOf`. */
  readonly ids = new Map<string, unknown>();
  objects = 0;
  hasEmptyObject = false;
  /** Whether a key is one that Mongoose's Map refuses. */
  hasOddKey = false;
  fields = new Map<string, ValueStats>();
  /** All the values of an object that has too many keys. */
  values?: ValueStats;
  elements?: ValueStats;
}

export const isPlainKey = (key: string): boolean => !/^$|^\$|\./.test(key) && !isPrototypeKey(key);

/** Values are read without promotion, so each number still has its BSON type. */
function bsonTypeOf(value: unknown): string {
  if (typeof value === 'string') return 'String';
  if (typeof value === 'boolean') return 'Boolean';
  if (isList(value)) return 'array';
  if (isRecord(value)) return 'object';
  if (isDate(value)) return Number.isNaN(value.getTime()) ? 'a date out of range' : 'Date';
  const { _bsontype: type } = value as { _bsontype: string };
  switch (type) {
    case 'Int32':
      return 'integer';
    case 'Long':
      return Number.isSafeInteger((value as mongo.Long).toNumber()) ? 'integer' : 'BigInt';
    case 'Double':
      return Number.isNaN(Number(value))
        ? 'NaN'
        : Number.isSafeInteger(Number(value))
          ? 'integer'
          : 'Number';
    case 'Binary': {
      const binary = value as mongo.Binary;
      return binary.sub_type === 4 && binary.length() === 16 ? 'UUID' : 'Buffer';
    }
    default:
      return type;
  }
}

/** The same for a key and for a reference to it. Undefined for what cannot be a key. */
export function idTextOf(value: unknown, type = bsonTypeOf(value)): string | undefined {
  if (type === 'UUID') return `${type} ${(value as mongo.Binary).toString('hex')}`;
  const isKey =
    type === 'String'
      ? value !== '' && (value as string).length <= MAX_ID_LENGTH
      : type === 'ObjectId' || type === 'integer';
  return isKey ? `${type} ${textOf(value)}` : undefined;
}

export function merged(all: Iterable<ValueStats | undefined>): ValueStats {
  const sum = new ValueStats();
  for (const stats of all) if (stats) addStats(sum, stats);
  return sum;
}

function statsOfKey(stats: ValueStats, key: string): ValueStats {
  let field = stats.values ?? stats.fields.get(key);
  if (field) return field;
  if (stats.fields.size < MAX_KEYS) stats.fields.set(key, (field = new ValueStats()));
  else field = joinKeys(stats);
  return field;
}

function joinKeys(stats: ValueStats): ValueStats {
  stats.values ??= merged(stats.fields.values());
  stats.fields = new Map();
  return stats.values;
}

function addStats(sum: ValueStats, stats: ValueStats): void {
  sum.count += stats.count;
  sum.nulls += stats.nulls;
  sum.objects += stats.objects;
  sum.hasEmptyObject ||= stats.hasEmptyObject;
  sum.hasOddKey ||= stats.hasOddKey;
  for (const type of stats.types) sum.types.add(type);
  for (const subtype of stats.subtypes) sum.subtypes.add(subtype);
  for (const [text, id] of stats.ids) if (sum.ids.size < MAX_IDS) sum.ids.set(text, id);
  if (stats.elements) addStats((sum.elements ??= new ValueStats()), stats.elements);
  if (stats.values) addStats(joinKeys(sum), stats.values);
  for (const [key, field] of stats.fields) addStats(statsOfKey(sum, key), field);
}

/** `ownId` is the row's key: a copy of it is no reference. */
function addValue(stats: ValueStats, value: unknown, depth: number, ownId?: string): void {
  stats.count++;
  if (value === null || value === undefined) return void stats.nulls++;
  const type = bsonTypeOf(value);
  const hasParts = type === 'array' || type === 'object';
  stats.types.add(hasParts && depth > MAX_DEPTH ? 'deeply nested values' : type);
  if (hasParts && depth > MAX_DEPTH) return;
  if (isList(value)) {
    stats.elements ??= new ValueStats();
    for (const item of value) addValue(stats.elements, item, depth + 1, ownId);
  } else if (isRecord(value)) {
    const entries = Object.entries(value);
    stats.objects++;
    stats.hasEmptyObject ||= entries.length === 0;
    for (const [key, item] of entries) {
      stats.hasOddKey ||= !isPlainKey(key);
      addValue(statsOfKey(stats, key), item, depth + 1, ownId);
    }
  } else if (type === 'Buffer') stats.subtypes.add((value as mongo.Binary).sub_type);
  else if (stats.ids.size < MAX_IDS) {
    const text = idTextOf(value, type);
    if (text && text !== ownId) stats.ids.set(text, value);
  }
}

export function addRow(stats: ValueStats, row: Row): void {
  const ownId = row._id === undefined || row._id === null ? undefined : idTextOf(row._id);
  stats.objects++;
  for (const [key, value] of Object.entries(row)) {
    if (!stats.fields.has(key) && stats.fields.size < MAX_ROOT_KEYS)
      stats.fields.set(key, new ValueStats());
    const field = stats.fields.get(key);
    if (field) addValue(field, value, 1, ownId);
  }
}
