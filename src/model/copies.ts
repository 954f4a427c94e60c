import set from 'lodash/set';
import { idOf, isDate, isList, isRecord, type Row } from '../base/values';
import { hashesOf, noteHashes } from '../integrity/hash';
import { dataOf, modelOf, schemaOf, toPlain } from '../mongoose/documents';
import { callBaseStatic } from '../mongoose/members';
import { storedRowOf } from '../mongoose/population';
import type { AnyDocument, AnyModel } from '../mongoose/types';
import {
  childOf,
  isBookkeeping,
  machinesOf,
  mapParts,
  specOf,
  systemFieldsOf,
  type FieldNode,
} from '../schema/fields';
import { boundCallerOf } from '../schema/rules';
import { valuesOpenTo } from './scoped/clones';
import { buildWithCounters } from './unique-counters';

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

/** Not enumerable: it is no stored value, and must not be copied as one. */
function addIds(value: unknown, node: FieldNode | undefined): unknown {
  if (!node) return value;
  const copy = mapParts(value, node, addIds);
  const hasId = node.kind === 'object' && !!node.path && isRecord(copy) && '_id' in copy;
  if (!hasId || node.fields.has('id')) return copy;
  return Object.defineProperty(copy, 'id', {
    value: idOf(copy),
    writable: true,
    configurable: true,
  });
}

export function exportValues(this: AnyDocument): Row {
  const values = toPlain(dataOf(this), (target) => target);
  const { root } = specOf(schemaOf(this));
  return addIds(withoutEmptyObjects(declaredOnly(values, root)), root) as Row;
}

export function hydrate(this: AnyModel, row: Row, ...rest: unknown[]): AnyDocument {
  const key = this.schema.get('discriminatorKey') as string;
  const variant = Object.values(this.discriminators ?? {}).find(
    ({ schema }) => (schema as AnyModel['schema']).path(key)?.options.default === row?.[key],
  );
  const { root } = specOf((variant?.schema as AnyModel['schema'] | undefined) ?? this.schema);
  return callBaseStatic(this, 'hydrate', declaredOnly(row, root), ...rest);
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
  const copied = Object.fromEntries(Object.entries(values).filter(isCopied));
  const caller = boundCallerOf(this);
  const fields = caller ? valuesOpenTo(caller, this, copied) : copied;
  for (const { path, initial } of machinesOf(specOf(model.schema))) set(fields, path, initial);

  const copy = buildWithCounters(model, fields);
  noteHashes(copy, hashesOf(this));
  return copy;
}
