import set from 'lodash/set';
import { oncePer } from '../base/memo';
import { isDate, isList, isRecord, type Row } from '../base/values';
import { hashesOf, noteHashes } from '../integrity/hash';
import { constraintsOf } from '../integrity/unique';
import { dataOf, modelOf, schemaOf, toPlain } from '../mongoose/documents';
import { callBaseStatic } from '../mongoose/members';
import { slotsAt, storedRowOf } from '../mongoose/population';
import type { AnyDocument, AnyModel } from '../mongoose/types';
import {
  childOf,
  innermost,
  isBookkeeping,
  machinesOf,
  mapParts,
  nodeAt,
  specOf,
  systemFieldsOf,
  type FieldNode,
} from '../schema/fields';

/** The elements of a list stay, since their positions count. */
function withoutEmptyObjects(value: unknown): unknown {
  if (isList(value)) return value.map(withoutEmptyObjects);
  if (!isRecord(value)) return value;
  const entries = Object.entries(value).map(([key, item]) => [key, withoutEmptyObjects(item)]);
  return Object.fromEntries(
    entries.filter(([, item]) => !isRecord(item) || Object.keys(item).length > 0),
  );
}

/** Drops the keys that the schema does not have, at any depth. */
function declaredOnly(value: unknown, node: FieldNode | undefined): unknown {
  if (!node) return value;
  const isDeclared = ([key]: [string, unknown]): boolean => {
    const field = childOf(node, key);
    return !!field && (field.kind !== 'virtual' || !!field.relation);
  };
  const isFields = node.kind === 'object' && isRecord(value);
  const kept = isFields ? Object.fromEntries(Object.entries(value).filter(isDeclared)) : value;
  return mapParts(kept, node, declaredOnly);
}

export function exportValues(this: AnyDocument): Row {
  const values = toPlain(dataOf(this), (target) => target);
  return withoutEmptyObjects(declaredOnly(values, specOf(schemaOf(this)).root)) as Row;
}

export function hydrate(this: AnyModel, row: Row, ...rest: unknown[]): AnyDocument {
  const key = this.schema.get('discriminatorKey') as string;
  const variant = Object.values(this.discriminators ?? {}).find(
    ({ schema }) => (schema as AnyModel['schema']).path(key)?.options.default === row?.[key],
  );
  const { root } = specOf((variant?.schema as AnyModel['schema'] | undefined) ?? this.schema);
  return callBaseStatic(this, 'hydrate', declaredOnly(row, root), ...rest);
}

/** Per model and path: how many strings have been numbered, or the last number given out. */
const countersOf = oncePer<AnyModel, Map<string, number>>(() => new Map());

function distinct(value: unknown, path: string, counters: Map<string, number>): unknown {
  if (isList(value)) return value.map((item) => distinct(item, path, counters));
  if (typeof value === 'number') {
    counters.set(path, Math.max(value, counters.get(path) ?? value) + 1);
    return counters.get(path);
  }
  if (typeof value !== 'bigint' && (typeof value !== 'string' || value === '')) return value;
  const counter = (counters.get(path) ?? 0) + 1;
  counters.set(path, counter);
  if (typeof value === 'bigint') return value + BigInt(counter);
  // Before the `@`, so that an address stays one.
  return value.replace(/(?=@[^@]*$)|$/, String(counter));
}

/** Gives the copy the loaded documents of the original, in place of their ids, and nothing else of it. */
function shareTargets(values: Row, loaded: Row): Row {
  const merge = (stored: unknown, current: unknown): unknown => {
    if (isDate(stored)) return new Date(stored.getTime());
    if (Buffer.isBuffer(stored)) return Buffer.from(stored);
    if (isRecord(stored) && isRecord(current)) return shareTargets(stored, current);
    if (!isList(stored) || !isList(current)) return current ?? stored;
    // Where deleted targets are missing from an array, the ids are the truth.
    return stored.length === current.length
      ? stored.map((item, i) => merge(item, current[i]))
      : stored;
  };
  return Object.fromEntries(
    Object.entries(values).map(([key, value]) => [key, merge(value, loaded[key])]),
  );
}

export function clone(this: AnyDocument): AnyDocument {
  const model = modelOf(this);
  const { discriminatorKey } = model.schema.options as Row;
  const { root } = specOf(model.schema);
  const isDeclared = (key: string): boolean => !!root.fields.get(key)?.options._annotation;
  const isCopied = ([key]: [string, unknown]): boolean => {
    if (key === '_id' || systemFieldsOf(model.schema).includes(key)) return false;
    return key === discriminatorKey || !isBookkeeping(key) || isDeclared(key);
  };
  const values = shareTargets(storedRowOf(this), toPlain(dataOf(this), (target) => target) as Row);
  const fields = Object.fromEntries(Object.entries(values).filter(isCopied));
  for (const { path, initial } of machinesOf(specOf(model.schema))) set(fields, path, initial);

  for (const path of new Set(
    constraintsOf(model.schema).flatMap((constraint) => constraint.fields),
  )) {
    // Part of a compound key may be a choice or a reference, which no counter fits.
    const node = innermost(nodeAt(root, path) ?? root);
    if (node.kind === 'reference' || node.constraints.enum) continue;
    for (const { holder, key } of slotsAt(fields, path.split('.'))) {
      if (key in holder) holder[key] = distinct(holder[key], path, countersOf(model));
    }
  }
  const copy = new model(fields);
  noteHashes(copy, hashesOf(this));
  return copy;
}
