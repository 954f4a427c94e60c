// Chooses, for the values that were seen, the narrowest field that takes them all and loses nothing.

import { ANY_KEY, joinPath } from '../../base/paths';
import type { Row } from '../../base/values';
import { KEY_TYPES } from '../../mongoose/document-ids';
import { SCALAR_TYPES } from '../../schema/scalars';
import { valueSketch, type FieldSketch, type FieldSketches, type NoteTaker } from '../sketch';
import { isPlainKey, merged, type ValueStats } from './value-stats';

export interface Inference {
  note: NoteTaker;
  /** The sampled ids of each field that could be a reference. */
  candidates: Candidate[];
  storesEmptyObjects: boolean;
}

export interface Candidate {
  path: string;
  type: string;
  options: Row;
  ids: ReadonlyMap<string, unknown>;
}

/** Ids, numbers, dates, addresses and paths. */
const DATA_KEY =
  /^[\da-f]{24,}$|^[\da-f]{8}-[\da-f]{4}-|^[+-]?\d[\d:.TWQZ_ -]*$|.@.+|\/.*\/|^\/|\d{5}/i;
const MIN_RARE_KEYS = 10;
/** The share of the objects that have the average key, below which keys are data. */
const RARE_SHARE = 0.25;

/** Mongoose loads a definition with such a field, and then fails on its documents. */
const MONGOOSE_NAMES = ['ownerDocument', 'toJSON', 'populated', 'markModified', 'modifiedPaths'];

function typeNamesOf({ types }: ValueStats): string[] {
  const names = new Set(types);
  if (names.delete('integer') && !names.has('BigInt')) names.add('Number');
  return [...names];
}

function hasDataKeys({ fields, values, objects }: ValueStats): boolean {
  if (values) return true;
  const keys = [...fields.keys()];
  const dataKeys = keys.filter((key) => DATA_KEY.test(key)).length;
  if (dataKeys > 0 && dataKeys >= keys.length / 2) return true;
  const all = merged(fields.values());
  const isRare = all.count / keys.length / objects <= RARE_SHARE;
  return isRare && keys.length >= MIN_RARE_KEYS * (typeNamesOf(all).length > 1 ? 5 : 1);
}

function inferMap(stats: ValueStats, path: string, inference: Inference): FieldSketch {
  if (stats.hasOddKey) {
    inference.note(
      path,
      'Its keys are data, and some have a dot or a $, which a Map refuses. It is an Object.',
    );
    return valueSketch('Object');
  }
  const values = stats.values ?? merged(stats.fields.values());
  return {
    kind: 'map',
    element: inferPart(values, joinPath(path, ANY_KEY), inference),
    options: {},
  };
}

function inferObject(
  stats: ValueStats,
  path: string,
  inference: Inference,
  isPart: boolean,
  isAlwaysThere: boolean,
): FieldSketch {
  inference.storesEmptyObjects ||= stats.hasEmptyObject;
  if (hasDataKeys(stats)) return inferMap(stats, path, inference);
  const id = stats.fields.get('_id');
  // A nested object exists only through its fields, so it cannot be null or empty.
  const isSubdocument = isPart || !!id || stats.nulls > 0 || stats.hasEmptyObject;
  const fields = inferFields(stats, path, inference, isSubdocument || isAlwaysThere);
  if (fields.size === 0) return valueSketch('Object');
  const key = fields.get('_id');
  if (key && (key.kind !== 'value' || !KEY_TYPES.includes(key.type) || id?.nulls)) {
    inference.note(path, 'Its "_id" is no key, so it is an Object, which keeps all that it holds.');
    return valueSketch('Object');
  }
  if (key?.kind === 'value' && key.type === 'ObjectId' && id?.count === stats.objects)
    fields.delete('_id');
  return {
    kind: 'object',
    isSubdocument,
    fields,
    options: isSubdocument && !id ? { _id: false } : {},
  };
}

function inferValue(
  stats: ValueStats,
  type: string,
  path: string,
  inference: Inference,
): FieldSketch {
  const [subtype, another] = stats.subtypes;
  const field = valueSketch(type, subtype && another === undefined ? { subtype } : {});
  if (KEY_TYPES.includes(type) && stats.ids.size > 0 && !/(^|\.)_id$/.test(path))
    inference.candidates.push({ path, type, options: field.options, ids: stats.ids });
  return field;
}

function inferField(
  stats: ValueStats,
  path: string,
  inference: Inference,
  isPart: boolean,
  isAlwaysThere: boolean,
): FieldSketch {
  const names = typeNamesOf(stats);
  const [type] = names;
  if (names.length === 1 && type === 'object')
    return inferObject(stats, path, inference, isPart, isAlwaysThere);
  if (names.length === 1 && type === 'array') {
    const element = inferPart(stats.elements as ValueStats, path, inference);
    // Mongoose would add an empty array to the rows that have none.
    return { kind: 'array', element, options: isAlwaysThere ? {} : { default: { $absent: true } } };
  }
  if (names.length === 1 && SCALAR_TYPES.some((name) => name === type))
    return inferValue(stats, type as string, path, inference);
  inference.storesEmptyObjects ||= stats.hasEmptyObject;
  if (type) inference.note(path, `It holds ${names.sort().join(' and ')}, so it is Mixed.`);
  else if (!isPart) inference.note(path, 'It is null in every sampled row, so it is Mixed.');
  return valueSketch('Mixed');
}

/** What an array or a Map holds. */
function inferPart(stats: ValueStats, path: string, inference: Inference): FieldSketch {
  return inferField(stats, path, inference, true, true);
}

export function inferFields(
  stats: ValueStats,
  prefix: string,
  inference: Inference,
  isAlwaysThere = true,
): FieldSketches {
  const fields: FieldSketches = new Map();
  for (const [key, field] of stats.fields) {
    const path = joinPath(prefix, key);
    if (!isPlainKey(key) || MONGOOSE_NAMES.includes(key)) {
      inference.note(path, `The key "${key}" cannot be an attribute. It stays stored.`);
      continue;
    }
    if (key.startsWith('_') && (key !== '_id' || stats.fields.has('id')))
      inference.note(path, `The key "${key}" is never serialized. It stays stored.`);
    fields.set(
      key,
      inferField(field, path, inference, false, isAlwaysThere && field.count === stats.objects),
    );
  }
  return fields;
}
