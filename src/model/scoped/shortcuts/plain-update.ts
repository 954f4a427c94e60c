// A few plain values, written by one update whose filter holds every rule that bears on them.
// If that matches no row, nothing has changed, and the whole way finds out why.

import { allOf, narrow, type Filter } from '../../../base/filters';
import { oncePer } from '../../../base/memo';
import { overlaps } from '../../../base/paths';
import type { Row } from '../../../base/values';
import { checkedLinksOf } from '../../../integrity/references';
import { castAsStored } from '../../../mongoose/casting';
import { writeTargetOf } from '../../../mongoose/collections';
import { resolveSession } from '../../../mongoose/queries';
import { updateTimestampOf } from '../../../mongoose/schemas';
import { sentProjectionOf, type ShortcutKind } from '../../../mongoose/shortcuts';
import type { AnyModel } from '../../../mongoose/types';
import {
  isSystemField,
  machinesOf,
  specOf,
  takesShortcut,
  type FieldNode,
  type ModelSpec,
} from '../../../schema/fields';
import { rowFilterOf, rowsAllowing, rulePathsOf, type Caller } from '../../../schema/rules';
import { referencesAmong } from '../document-links';
import { redactingErrors } from '../errors';
import { isPlainLeaf } from './valid-values';

/** Spares the server a choice among the indexes of the rule's fields. */
const BY_ID = { hint: { _id: 1 } };

/** A transaction keeps track of its documents, so a session means the whole way. */
export const writesByShortcut = (model: AnyModel, kind: Exclude<ShortcutKind, 'read'>): boolean =>
  !resolveSession(model) && takesShortcut(model, kind);

/** The top-level fields whose change neither moves a row between rules nor is the library's to make. */
const freeFieldsOf = oncePer((spec: ModelSpec): Map<string, FieldNode> => {
  const ruled = rulePathsOf(spec);
  const taken = [...ruled, ...machinesOf(spec).map(({ path }) => path)];
  if (ruled.some((path) => path === updateTimestampOf(spec.schema))) return new Map();
  return new Map(
    [...spec.root.fields].filter(
      ([, node]) =>
        isPlainLeaf(node) &&
        !isSystemField(spec.schema, node.path) &&
        !taken.some((path) => overlaps(path, node.path)),
    ),
  );
});

/** The fields of these names, if there are some, each is free, and none is a link that is checked. */
export function freeFieldsNamed(
  model: AnyModel,
  keys: string[],
  caller: Caller,
): FieldNode[] | undefined {
  const free = freeFieldsOf(specOf(model.schema));
  const nodes = keys.map((key) => free.get(key));
  if (nodes.length === 0 || !nodes.every((node) => !!node)) return undefined;
  return referencesAmong(checkedLinksOf(model, caller), nodes).length === 0 ? nodes : undefined;
}

/** The rows on which the caller may change the fields, and see them and the `named` ones. Undefined for none. */
export function rowsAllowingChange(
  model: AnyModel,
  nodes: FieldNode[],
  call: Caller,
  named: FieldNode[] = [],
): Filter | undefined {
  const spec = specOf(model.schema);
  const readable = rowsAllowing(spec, [...nodes, ...named], 'read', call);
  const writable = rowsAllowing(spec, nodes, 'update', call);
  return (
    readable && writable && allOf(rowFilterOf(model, call, 'read', 'update'), readable, writable)
  );
}

export interface PlainUpdate {
  /** Names the row. */
  filter: Filter;
  allowed: Filter;
  values: Row;
  readsBack: boolean;
}

export interface Updated {
  stamps: Row;
  /** As the write has left it, if that was asked for. */
  row?: Row;
}

/** Resolves to undefined if no row matched. */
export function sendPlainUpdate(
  model: AnyModel,
  call: Caller,
  { filter, allowed, values, readsBack }: PlainUpdate,
): Promise<Updated | undefined> {
  const timestamp = updateTimestampOf(model.schema);
  const stamps: Row = {};
  if (timestamp) stamps[timestamp] = castAsStored(model.schema.path(timestamp), model.base.now());
  const ruled = narrow(filter, allowed);
  const update = { $set: { ...values, ...stamps } };
  const collection = writeTargetOf(model);
  const write = async (): Promise<Updated | undefined> => {
    if (!readsBack) {
      const { matchedCount } = await collection.updateOne(ruled, update, { ...BY_ID });
      return matchedCount === 0 ? undefined : { stamps };
    }
    const row = await collection.findOneAndUpdate(ruled, update, {
      ...BY_ID,
      returnDocument: 'after',
      projection: sentProjectionOf(model),
    });
    return row ? { stamps, row } : undefined;
  };
  return redactingErrors(model, call, write) as Promise<Updated | undefined>;
}
