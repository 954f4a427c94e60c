// A merge patch of plain values, checked and written with no read before it. All that the whole way
// would learn from the stored row is a condition of the write.

import { QueryError } from '../../../base/errors';
import { allOf, anyOf, type Filter } from '../../../base/filters';
import { oncePer } from '../../../base/memo';
import { overlaps } from '../../../base/paths';
import { isBlank, isList, isRecord, type Row } from '../../../base/values';
import { cachedFields } from '../../../integrity/cache';
import { watchedPathsOf } from '../../../integrity/unique';
import { castAsStored } from '../../../mongoose/casting';
import { isLibraryFunction } from '../../../mongoose/library-functions';
import { hasOwnSetters } from '../../../mongoose/schemas';
import type { AnyModel } from '../../../mongoose/types';
import {
  DEFAULT_LIMITS,
  liveRows,
  specOf,
  type FieldNode,
  type ModelSpec,
} from '../../../schema/fields';
import { deselectedAmong, resolveActions, rulePathsOf, type Caller } from '../../../schema/rules';
import { readPlainPatch } from '../../../validation';
import {
  freeFieldsNamed,
  rowsAllowingChange,
  sendPlainUpdate,
  writesByShortcut,
} from './plain-update';
import { ReadById } from './read';
import { isValidAlone } from './valid-values';

/** Under a lowered limit the read may refuse a row for its size, and a document lacks what is not selected. */
const needsNoRead = oncePer(
  (spec: ModelSpec): boolean =>
    spec.limits.responseSize >= DEFAULT_LIMITS.responseSize &&
    deselectedAmong(spec, rulePathsOf(spec)).length === 0,
);

/** A patch writes a value that it only repeats, which must not make it claim that value anew. */
const isClaimed = oncePer((spec: ModelSpec) =>
  oncePer(({ path }: FieldNode) => watchedPathsOf(spec.schema).some((it) => overlaps(it, path))),
);

/** What a field would store of a cleaned value; undefined where that depends on the row, or it would refuse. */
function storedFormOf(value: unknown, node: FieldNode, spec: ModelSpec): unknown {
  const { schemaType } = node;
  if (!schemaType || node.options.immutable || hasOwnSetters(schemaType) || isClaimed(spec)(node))
    return undefined;
  // BSON would store a lone surrogate as another character.
  if (isBlank(value) || (typeof value === 'string' && !value.isWellFormed())) return undefined;
  try {
    const stored = castAsStored(schemaType, value);
    return !isBlank(stored) && isValidAlone(node, stored) ? stored : undefined;
  } catch {
    return undefined;
  }
}

function valuesOf(model: AnyModel, body: Row, nodes: FieldNode[]): Row | undefined {
  const cleaned = readPlainPatch(model, body);
  const values: Row = {};
  for (const node of nodes) {
    values[node.path] = cleaned && storedFormOf(cleaned[node.path], node, specOf(model.schema));
    if (values[node.path] === undefined) return undefined;
  }
  return values;
}

const NEGATIONS = ['$ne', '$nin', '$not', '$nor', '$exists'];

/** Such a rule can hold for a row and not for its document, whose values are cast. */
function isNegative(part: unknown): boolean {
  if (isList(part)) return part.some(isNegative);
  return (
    isRecord(part) &&
    Object.keys(part).some((key) => NEGATIONS.includes(key) || isNegative(part[key]))
  );
}

const BSON_TYPES: Row = {
  String: 'string',
  Number: ['int', 'double'],
  Boolean: 'bool',
  Date: 'date',
  ObjectId: 'objectId',
};

/** The rows that the values change, and in which the server compares them as a document would. */
function rowsChangedBy(model: AnyModel, nodes: FieldNode[], values: Row): Filter {
  const differences = nodes.map(({ path }) => ({ [path]: { $ne: values[path] } }));
  const types = nodes.map(({ path, schemaType }) =>
    anyOf([{ [path]: { $type: BSON_TYPES[schemaType?.instance as string] } }, { [path]: null }]),
  );
  // Copies would follow a value that is only repeated.
  const isFollowed = cachedFields.isNeeded?.(model, 'write');
  return allOf(...(isFollowed ? differences : [anyOf(differences)]), ...types);
}

/** Undefined past a limit, which the whole way tells only of a row that is there. */
function resolveRules(model: AnyModel, caller: Caller): Promise<Caller | undefined> {
  return resolveActions(model, caller, ['read', 'update']).catch((error: unknown) => {
    if (error instanceof QueryError) return undefined;
    throw error;
  });
}

/**
 * Resolves to the row as the patch has left it. Undefined if nothing was written: the body is of
 * another kind or invalid, or the row is missing, out of reach, or has these values already.
 */
export async function patchByShortcut(
  model: AnyModel,
  caller: Caller,
  id: unknown,
  body: Row,
): Promise<Row | undefined> {
  const nodes = freeFieldsNamed(model, Object.keys(body), caller);
  const isPlain =
    nodes &&
    needsNoRead(specOf(model.schema)) &&
    isLibraryFunction((model.prototype as Row).assign) &&
    writesByShortcut(model, 'save');
  const read = isPlain && ReadById.of(model, caller, id, 'shown');
  const values = read && valuesOf(model, body, nodes);
  const call = values && (await resolveRules(model, caller));
  if (!call) return undefined;
  const allowed = rowsAllowingChange(model, nodes, call);
  if (!allowed || isNegative(allowed)) return undefined;
  const filter = {
    _id: read.id,
    ...liveRows(model.schema),
    ...rowsChangedBy(model, nodes, values),
  };
  return (await sendPlainUpdate(model, call, { filter, allowed, values, readsBack: true }))?.row;
}
