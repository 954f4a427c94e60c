// The save of a document in which only plain values have changed.

import { keyOf, type Row } from '../../../base/values';
import { dataOf, isDocument, modelOf, storedIdOf } from '../../../mongoose/documents';
import { hasOnlyChanges, markAsSaved, whileSaving } from '../../../mongoose/shortcuts';
import { documentStateOf, setDocumentState, type DocumentState } from '../../../mongoose/state';
import type { AnyDocument } from '../../../mongoose/types';
import { nodeAt, specOf, type FieldNode } from '../../../schema/fields';
import { resolveActions, type Caller } from '../../../schema/rules';
import {
  freeFieldsNamed,
  rowsAllowingChange,
  sendPlainUpdate,
  writesByShortcut,
  type Updated,
} from './plain-update';
import { validityTestOf } from './valid-values';

/** What a document may remember that asks nothing of its save. */
const QUIET_STATE = new Set<string>([
  'caller',
  'attemptedPaths',
  'pendingEdit',
  'leftByHooks',
  'computedDefaults',
  'replacedTimestamp',
] satisfies (keyof DocumentState)[]);

/** Undefined unless all that has changed is plain values in free fields, and all is valid. */
function plainChangesOf(doc: AnyDocument, caller: Caller): FieldNode[] | undefined {
  const model = modelOf(doc);
  const isValid = validityTestOf(specOf(model.schema));
  const state = documentStateOf(doc) as Row;
  for (const key in state) if (state[key] && !QUIET_STATE.has(key)) return undefined;
  if (!isValid || !hasOnlyChanges(doc) || !writesByShortcut(model, 'save')) return undefined;

  const data = dataOf(doc);
  const nodes = freeFieldsNamed(model, doc.directModifiedPaths(), caller);
  const arePlain = nodes?.every(({ path }) => data[path] !== undefined && !isDocument(data[path]));
  return arePlain && isValid(doc) ? nodes : undefined;
}

/** The fields that the caller has set, to another value or not. */
function namedFieldsOf(doc: AnyDocument): FieldNode[] {
  const { root } = specOf(modelOf(doc).schema);
  const nodes: FieldNode[] = [];
  for (const path of documentStateOf(doc).attemptedPaths ?? []) {
    const node = nodeAt(root, path);
    if (node) nodes.push(node);
  }
  return nodes;
}

/** Undefined, at once or in the end, if the save must go the whole way. */
export function saveByShortcut(
  doc: AnyDocument,
  caller: Caller,
  { readsBack = false } = {},
): Promise<Updated | undefined> | undefined {
  const nodes = plainChangesOf(doc, caller);
  return nodes && whileSaving(doc, () => writeChanges(doc, nodes, caller, readsBack));
}

async function writeChanges(
  doc: AnyDocument,
  nodes: FieldNode[],
  caller: Caller,
  readsBack: boolean,
): Promise<Updated | undefined> {
  const model = modelOf(doc);
  const values: Row = {};
  const written = new Map<string, string>();
  for (const { path } of nodes) written.set(path, keyOf((values[path] = dataOf(doc)[path])));
  const _id = storedIdOf(doc);
  const call = await resolveActions(model, caller, ['read', 'update']);
  const allowed = _id !== undefined && rowsAllowingChange(model, nodes, call, namedFieldsOf(doc));
  if (!allowed) return undefined;

  const updated = await sendPlainUpdate(model, call, {
    filter: { _id },
    allowed,
    values,
    readsBack,
  });
  if (!updated) return undefined;
  markAsSaved(doc, written, updated.stamps);
  setDocumentState(doc, {
    pendingEdit: undefined,
    attemptedPaths: undefined,
    leftByHooks: undefined,
  });
  return updated;
}
