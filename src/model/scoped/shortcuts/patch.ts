// A merge patch of plain values, checked and written with no read before it.

import { oncePer } from '../../../base/memo';
import { overlaps } from '../../../base/paths';
import { isBlank, type Row } from '../../../base/values';
import { watchedPathsOf } from '../../../integrity/unique';
import { castAsStored } from '../../../mongoose/casting';
import { hasOwnSetters } from '../../../mongoose/schemas';
import type { AnyModel } from '../../../mongoose/types';
import {
  DEFAULT_LIMITS,
  liveRows,
  specOf,
  type FieldNode,
  type ModelSpec,
} from '../../../schema/fields';
import { resolveActions, type Caller } from '../../../schema/rules';
import { readPlainPatch } from '../../../validation';
import {
  freeFieldsNamed,
  rowsAllowingChange,
  sendPlainUpdate,
  writesByShortcut,
} from './plain-update';
import { ReadById } from './read';
import { isValidAlone } from './valid-values';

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
  const spec = specOf(model.schema);
  // Under a lowered limit, the read may refuse the row for its size.
  if (spec.limits.responseSize < DEFAULT_LIMITS.responseSize) return undefined;
  const nodes = freeFieldsNamed(model, Object.keys(body), caller);
  const read = nodes && writesByShortcut(model, 'save') && ReadById.of(model, caller, id, 'shown');
  const cleaned = read && readPlainPatch(model, body);
  if (!cleaned) return undefined;

  const values: Row = {};
  for (const node of nodes) {
    values[node.path] = storedFormOf(cleaned[node.path], node, spec);
    if (values[node.path] === undefined) return undefined;
  }
  const call = await resolveActions(model, caller, ['read', 'update']);
  const allowed = rowsAllowingChange(model, nodes, call);
  if (!allowed) return undefined;
  const differences = nodes.map(({ path }) => ({ [path]: { $ne: values[path] } }));
  const filter = { _id: read.id, ...liveRows(model.schema), $or: differences };
  return (await sendPlainUpdate(model, call, { filter, allowed, values, readsBack: true }))?.row;
}
