// Saves, deletes and restores of a document that remembers its caller.

import { PermissionsError, ValidationError } from '../../base/errors';
import { allOf, narrow, type Filter } from '../../base/filters';
import { oncePer } from '../../base/memo';
import { isWithin } from '../../base/paths';
import type { Row } from '../../base/values';
import {
  assertNoFaults,
  checkedLinksOf,
  confirmInsert,
  confirmUpdate,
  findFaults,
  needsConfirming,
  type NewLink,
} from '../../integrity/references';
import type { Conditional } from '../../mongoose/change-tracking';
import { rawCollection } from '../../mongoose/collections';
import {
  dataOf,
  isMissedRow,
  modelOf,
  schemaOf,
  sessionOf,
  storedIdOf,
} from '../../mongoose/documents';
import { storedRowOf } from '../../mongoose/population';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import type { AnyDocument, AnyModel, Session, SessionOptions } from '../../mongoose/types';
import {
  deletionFieldsOf,
  givenKeyOf,
  isSystemField,
  nodeAt,
  partsOf,
  specOf,
  type Action,
  type FieldNode,
  type ModelSpec,
} from '../../schema/fields';
import {
  boundCallerOf,
  fieldGuardOf,
  fillCallerDefaults,
  resolveActions,
  rowFilterOf,
  rulePathsOf,
  topLevelOf,
  type Caller,
} from '../../schema/rules';
import { afterCheckOf, pinned } from './after-write';
import { changedFields, documentValueAt, fieldHeldAt, keepsOtherElements } from './changes';
import { Copies } from './copies';
import { linksSetIn } from './document-links';
import { failureAfterWrite, redactingErrors, withoutHiddenFailures } from './errors';
import { pathsSetByCaller, pathsSetByHooks, runningHooks } from './hook-changes';
import { assertMayCreate } from './new-rows';
import { rowsAllowingWrite } from './update-fields';
import { assertOwnKind } from './variant-keys';

interface CheckedWrite {
  call: Caller;
  stored?: Row;
  options: SessionOptions;
  /** The new links that another writer may spoil, to be confirmed once they are written. */
  links: NewLink[];
  /** The top-level fields that it writes. */
  fields?: string[];
  isMade?: boolean;
}

declare module '../../mongoose/state' {
  interface DocumentState {
    /** The paths that were set by name. Setting a hidden field to its own value must not pass for no change. */
    attemptedPaths?: Set<string>;
    /** The write that has been checked and is under way, with the stored row. */
    checkedWrite?: CheckedWrite;
    /** The `create` that has checked this document with its others, and is about to save it. */
    creation?: { call: Caller; links: NewLink[] };
  }
}

export const isUnderWay = (doc: AnyDocument): boolean => !!documentStateOf(doc).checkedWrite;

async function confirmLinks(doc: AnyDocument, write: CheckedWrite): Promise<void> {
  const { stored, fields = [], options } = write;
  const [model, session] = [modelOf(doc), sessionOf(doc, options)];
  // A hook may save the document again.
  const links = write.links.splice(0);
  try {
    if (stored) await confirmUpdate(model, links, { before: [stored], fields }, session);
    else await confirmInsert(model, links, [storedIdOf(doc)], session);
  } catch (error) {
    if (!(error instanceof ValidationError)) throw error;
    // It was taken back, so the document is unsaved again.
    doc.isNew = !stored;
    for (const field of fields) if (!isSystemField(model.schema, field)) doc.markModified(field);
    throw error;
  }
}

export function afterSave(doc: AnyDocument): Promise<void> | undefined {
  const { checkedWrite } = documentStateOf(doc);
  if (!checkedWrite) return undefined;
  checkedWrite.isMade = true;
  return checkedWrite.links.length > 0 ? confirmLinks(doc, checkedWrite) : undefined;
}

function assertNoSystemField({ schema }: AnyModel, nodes: FieldNode[]): void {
  const system = nodes.find(({ path }) => isSystemField(schema, path));
  if (system) throw PermissionsError.forField(system.path);
}

/** The top-level fields of a new row, and those of them that hold anything a caller may not give. */
const suppliableKeysOf = oncePer(({ root, schema }: ModelSpec) => {
  const isGuarded = (node: FieldNode): boolean =>
    node.access.create.length > 0 ||
    (node.kind === 'object' && !!node.variants) ||
    (isSystemField(schema, node.path) && !node.path.endsWith('._id'));
  const all = [...root.fields].filter(
    ([key]) => !['_id', schema.get('discriminatorKey')].includes(key),
  );
  const guarded = all.filter(([, node]) => [node, ...partsOf(node)].some(isGuarded));
  return { all: all.map(([key]) => key), guarded: guarded.map(([key]) => key) };
});

/** Throws unless the caller may create it. Resolves to its links, which are yet to be checked. */
export async function checkNewDocument(
  doc: AnyDocument,
  caller: Caller,
  options: SessionOptions,
): Promise<NewLink[]> {
  const model = modelOf(doc);
  const spec = specOf(model.schema);
  const trusted = pathsSetByHooks(doc);
  if (!trusted.includes(model.schema.get('discriminatorKey') as string))
    assertOwnKind(model, dataOf(doc));
  const { all, guarded } = suppliableKeysOf(spec);
  const supplied = (checkedLinksOf(model, boundCallerOf(doc)).length > 0 ? all : guarded)
    .flatMap((key) => changedFields(doc, key, undefined))
    .filter((node) => !trusted.some((path) => isWithin(node.path, path)));
  assertNoSystemField(model, supplied);
  const copies = new Copies(model, rulePathsOf(spec));
  const row = copies.isEmpty ? doc : await copies.fill(storedRowOf(doc), sessionOf(doc, options));
  const key = dataOf(doc)._id !== undefined && !trusted.includes('_id') && givenKeyOf(spec);
  assertMayCreate(model, row, key ? [key, ...supplied] : supplied, caller);
  return linksSetIn(doc, supplied);
}

/** Throws for a link that fails its check. Resolves to those that need confirming after the write. */
export async function checkLinks(
  links: NewLink[],
  call: Caller,
  session: Session,
): Promise<NewLink[]> {
  if (links.length > 0) assertNoFaults(await findFaults(links, call, { session }));
  return links.filter(needsConfirming);
}

function readRow(
  doc: AnyDocument,
  condition: Filter,
  options: SessionOptions,
): Promise<Row | null> {
  const read = { session: sessionOf(doc, options), readPreference: 'primary' } as const;
  return rawCollection(modelOf(doc)).findOne(narrow({ _id: storedIdOf(doc) }, condition), read);
}

/** The fields that the caller has changed, and the condition under which they may be written over `stored`. */
function checkChanges(
  doc: AnyDocument,
  stored: Row,
  caller: Caller,
): { changed: FieldNode[]; condition: Filter } {
  const spec = specOf(schemaOf(doc));
  const allows = (node: FieldNode, action: 'read' | 'update'): boolean =>
    fieldGuardOf(spec, node, action, caller)?.allows(caller, stored) !== false;
  const modified = pathsSetByCaller(doc);
  if (modified.includes(spec.schema.get('discriminatorKey') as string))
    assertOwnKind(modelOf(doc), dataOf(doc));
  const named = [...modified, ...(documentStateOf(doc).attemptedPaths ?? [])].flatMap(
    (path) => fieldHeldAt(doc, path, stored) ?? [],
  );
  const changed = [
    ...modified.flatMap((path) => changedFields(doc, path, stored)),
    ...named.filter((node) => !allows(node, 'read')),
  ];
  assertNoSystemField(modelOf(doc), changed);
  const forbidden = changed.find((node) => !allows(node, 'update'));
  if (forbidden) throw PermissionsError.forField(forbidden.path);

  // What is written back unchanged must not overwrite a guarded value that has changed meanwhile.
  const rewritesGuarded = (path: string): boolean => {
    const node = nodeAt(spec.root, path);
    return (
      !!node &&
      !keepsOtherElements(documentValueAt(doc, path)) &&
      [node, ...partsOf(node)].some((part) => !allows(part, 'update'))
    );
  };
  const condition = allOf(
    rowsAllowingWrite(spec, changed, caller),
    pinned(stored, topLevelOf(modified.filter(rewritesGuarded))),
  );
  return { changed, condition };
}

/** Checks a write before any hook runs, and makes the rule a condition of the write itself. */
export async function guardWrite(
  doc: Conditional,
  asking: Caller,
  action: Action,
  options: SessionOptions,
  write: () => unknown,
): Promise<unknown> {
  fillCallerDefaults(doc, asking);
  const isRemoval = action !== 'update';
  const alsoUpdates = isRemoval && pathsSetByCaller(doc).length > 0;
  const actions: Action[] = doc.isNew
    ? ['create']
    : ['read', action, ...(alsoUpdates ? ['update' as const] : [])];
  const { creation } = documentStateOf(doc);
  const session = sessionOf(doc, options);
  const caller = await resolveActions(modelOf(doc), creation?.call ?? asking, actions, { session });
  const { $where } = doc;
  let rule: Filter = {};
  let stored: Row | undefined;
  let links: NewLink[];
  if (doc.isNew) {
    if (isRemoval) throw PermissionsError.forAction(action);
    // Again after a `create`, since a hook of an earlier row may have changed this one.
    const given = await checkNewDocument(doc, caller, options);
    links = creation?.links ?? (await checkLinks(given, caller, session));
  } else {
    // Under another id, one row would be checked, and the values of another shown.
    if (doc.isDirectModified('_id')) throw PermissionsError.forField('_id');
    rule = rowFilterOf(modelOf(doc), caller, ...actions);
    stored = (await readRow(doc, rule, options)) ?? undefined;
    if (!stored) throw PermissionsError.forAction(action);
    const { changed, condition } = checkChanges(doc, stored, caller);
    links = await checkLinks(linksSetIn(doc, changed, stored), caller, session);
    doc.$where = narrow({ ...$where }, allOf(rule, condition));
  }

  const given = pathsSetByCaller(doc);
  const isGiven = (node: FieldNode): boolean =>
    !stored ||
    given.some((path) => changedFields(doc, path, stored).some((it) => it.path === node.path));
  setDocumentState(doc, { checkedWrite: { call: caller, stored, options, links } });
  try {
    const result = await redactingErrors(modelOf(doc), caller, () => runningHooks(doc, write));
    setDocumentState(doc, { attemptedPaths: undefined });
    return result;
  } catch (error) {
    if (error instanceof PermissionsError && documentStateOf(doc).checkedWrite?.isMade)
      throw failureAfterWrite(error, modelOf(doc));
    // The row has left the rule since it was read a moment ago.
    throw isMissedRow(error) && !(await readRow(doc, rule, options))
      ? PermissionsError.forAction(action)
      : withoutHiddenFailures(error, doc, caller, isGiven);
  } finally {
    setDocumentState(doc, { checkedWrite: undefined });
    doc.$where = $where;
  }
}

/** Runs after the `pre('save')` hooks, when the row is as it will be stored. */
export async function assertStaysWithinRule(doc: Conditional, caller: Caller): Promise<void> {
  const model = modelOf(doc);
  const { checkedWrite } = documentStateOf(doc);
  const { stored, options } = checkedWrite ?? {};
  if (checkedWrite?.links.length) checkedWrite.fields = topLevelOf(doc.directModifiedPaths());
  if (!stored) return assertMayCreate(model, doc, [], caller);
  const { $set, ...others } = doc.$getChanges() as Record<string, Row>;
  const values = { ...$set };
  for (const field of deletionFieldsOf(model.schema)) delete values[field];
  const check = afterCheckOf(model, { ...others, $set: values }, caller);
  if (!check) return;
  await check.assertOn(stored, sessionOf(doc, options));
  doc.$where = narrow({ ...doc.$where }, pinned(stored, check.inputs));
}
