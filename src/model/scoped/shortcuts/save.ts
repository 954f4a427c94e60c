// The save of a few plain values, as one update whose filter holds every rule that bears on them.
// If that matches no row, nothing has changed, and the whole way finds out why.

import { allOf, narrow, type Filter } from '../../../base/filters';
import { oncePer } from '../../../base/memo';
import { overlaps } from '../../../base/paths';
import { keyOf, type Row } from '../../../base/values';
import { checkedLinksOf } from '../../../integrity/references';
import { castAsStored } from '../../../mongoose/casting';
import { writeTargetOf } from '../../../mongoose/collections';
import { dataOf, isDocument, modelOf, storedIdOf } from '../../../mongoose/documents';
import { resolveSession } from '../../../mongoose/queries';
import { updateTimestampOf } from '../../../mongoose/schemas';
import {
  hasOnlyChanges,
  markAsSaved,
  sentProjectionOf,
  whileSaving,
  type ShortcutKind,
} from '../../../mongoose/shortcuts';
import { documentStateOf, setDocumentState, type DocumentState } from '../../../mongoose/state';
import type { AnyDocument, AnyModel } from '../../../mongoose/types';
import {
  isSystemField,
  machinesOf,
  nodeAt,
  specOf,
  takesShortcut,
  type FieldNode,
  type ModelSpec,
} from '../../../schema/fields';
import {
  resolveActions,
  rowFilterOf,
  rowsAllowing,
  rulePathsOf,
  type Caller,
} from '../../../schema/rules';
import { referencesAmong } from '../document-links';
import { redactingErrors } from '../errors';
import { isPlainLeaf, validityTestOf } from './valid-values';

/** What a document may remember that asks nothing of its save. */
const QUIET_STATE = new Set<string>([
  'caller',
  'attemptedPaths',
  'pendingEdit',
  'leftByHooks',
  'computedDefaults',
  'replacedTimestamp',
] satisfies (keyof DocumentState)[]);

/** Spares the server a choice among the indexes of the rule's fields. */
const BY_ID = { hint: { _id: 1 } };

/** A transaction keeps track of its documents, so a session means the whole way. */
export const writesByShortcut = (model: AnyModel, kind: Exclude<ShortcutKind, 'read'>): boolean =>
  !resolveSession(model) && takesShortcut(model, kind);

/** The top-level fields whose change neither moves a row between rules nor is the library's to make. */
const freeFieldsOf = oncePer((spec: ModelSpec): Set<FieldNode> => {
  const ruled = rulePathsOf(spec);
  const taken = [...ruled, ...machinesOf(spec).map(({ path }) => path)];
  if (ruled.some((path) => path === updateTimestampOf(spec.schema))) return new Set();
  return new Set(
    [...spec.root.fields.values()].filter(
      (node) =>
        isPlainLeaf(node) &&
        !isSystemField(spec.schema, node.path) &&
        !taken.some((path) => overlaps(path, node.path)),
    ),
  );
});

/** Undefined unless all that has changed is plain values in free fields, and all is valid. */
function plainChangesOf(doc: AnyDocument, caller: Caller): FieldNode[] | undefined {
  const model = modelOf(doc);
  const spec = specOf(model.schema);
  const isValid = validityTestOf(spec);
  const state = documentStateOf(doc) as Row;
  for (const key in state) if (state[key] && !QUIET_STATE.has(key)) return undefined;
  if (!isValid || !hasOnlyChanges(doc) || !writesByShortcut(model, 'save')) return undefined;

  const checked = checkedLinksOf(model, caller);
  const isFree = (node: FieldNode | undefined): node is FieldNode =>
    !!node &&
    freeFieldsOf(spec).has(node) &&
    dataOf(doc)[node.path] !== undefined &&
    !isDocument(dataOf(doc)[node.path]) &&
    referencesAmong(checked, [node]).length === 0;
  const nodes = doc.directModifiedPaths().map((path) => spec.root.fields.get(path));
  return nodes.length > 0 && nodes.every(isFree) && isValid(doc) ? nodes : undefined;
}

/** The rows on which the caller may see all that they named and change the fields. Undefined for none. */
function rowsAllowingChange(
  doc: AnyDocument,
  nodes: FieldNode[],
  call: Caller,
): Filter | undefined {
  const model = modelOf(doc);
  const spec = specOf(model.schema);
  const named = [...(documentStateOf(doc).attemptedPaths ?? [])].flatMap(
    (path) => nodeAt(spec.root, path) ?? [],
  );
  const readable = rowsAllowing(spec, [...nodes, ...named], 'read', call);
  const writable = rowsAllowing(spec, nodes, 'update', call);
  return (
    readable && writable && allOf(rowFilterOf(model, call, 'read', 'update'), readable, writable)
  );
}

interface Saved {
  /** As the write has left it, if that was asked for. */
  row?: Row;
}

/** Undefined, at once or in the end, if the save must go the whole way. */
export function saveByShortcut(
  doc: AnyDocument,
  caller: Caller,
  { readsBack = false } = {},
): Promise<Saved | undefined> | undefined {
  const nodes = plainChangesOf(doc, caller);
  return nodes && whileSaving(doc, () => writeChanges(doc, nodes, caller, readsBack));
}

async function writeChanges(
  doc: AnyDocument,
  nodes: FieldNode[],
  caller: Caller,
  readsBack: boolean,
): Promise<Saved | undefined> {
  const model = modelOf(doc);
  const values = Object.fromEntries(nodes.map(({ path }) => [path, dataOf(doc)[path]]));
  const written = new Map(nodes.map(({ path }) => [path, keyOf(values[path])]));
  const _id = storedIdOf(doc);
  const call = await resolveActions(model, caller, ['read', 'update']);
  const allowed = _id === undefined ? undefined : rowsAllowingChange(doc, nodes, call);
  if (!allowed) return undefined;

  const timestamp = updateTimestampOf(model.schema);
  const stamps = timestamp
    ? { [timestamp]: castAsStored(model.schema.path(timestamp), model.base.now()) }
    : {};
  const [filter, update] = [narrow({ _id }, allowed), { $set: { ...values, ...stamps } }];
  const collection = writeTargetOf(model);
  const write = async (): Promise<Saved | undefined> => {
    if (!readsBack)
      return (await collection.updateOne(filter, update, { ...BY_ID })).matchedCount === 0
        ? undefined
        : {};
    const row = await collection.findOneAndUpdate(filter, update, {
      ...BY_ID,
      returnDocument: 'after',
      projection: sentProjectionOf(model),
    });
    return row ? { row } : undefined;
  };
  const result = (await redactingErrors(model, call, write)) as Saved | undefined;
  if (!result) return undefined;
  markAsSaved(doc, written, stamps);
  setDocumentState(doc, {
    pendingEdit: undefined,
    attemptedPaths: undefined,
    leftByHooks: undefined,
  });
  return result;
}
