// Saves, deletes and restores of a document that remembers its caller.
import omit from 'lodash/omit';
import { PermissionsError } from '../../base/errors';
import { allOf, narrow, type Filter } from '../../base/filters';
import { isWithin } from '../../base/paths';
import type { Row } from '../../base/values';
import type { Conditional } from '../../mongoose/change-tracking';
import { rawCollection } from '../../mongoose/collections';
import { isMissedRow, modelOf, schemaOf, sessionOf, storedIdOf } from '../../mongoose/documents';
import { storedRowOf } from '../../mongoose/population';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import type { AnyDocument, AnyModel, SessionOptions } from '../../mongoose/types';
import {
  deletionFieldsOf,
  isSystemField,
  nodeAt,
  partsOf,
  specOf,
  type Action,
  type FieldNode,
} from '../../schema/fields';
import {
  fieldGuardOf,
  rowFilterOf,
  rulePathsOf,
  topLevelOf,
  type Caller,
} from '../../schema/rules';
import { afterCheckOf, pinned } from './after-write';
import { changedFields, documentValueAt, fieldHeldAt, keepsOtherElements } from './changes';
import { Copies } from './copies';
import { failureAfterWrite, redactingErrors, withoutHiddenFailures } from './errors';
import { pathsSetByCaller, pathsSetByHooks, runningHooks } from './hook-changes';
import { assertMayCreate } from './new-rows';
import { rowsAllowingWrite } from './update-fields';

declare module '../../mongoose/state' {
  interface DocumentState {
    /** The paths that were set by name. Setting a hidden field to its own value must not pass for no change. */
    attemptedPaths?: Set<string>;
    /** The write that has been checked and is under way, with the stored row. */
    checkedWrite?: { stored?: Row; options: SessionOptions; isMade?: boolean };
  }
}

export const isUnderWay = (doc: AnyDocument): boolean => !!documentStateOf(doc).checkedWrite;

export function noteWriteMade(doc: AnyDocument): void {
  const { checkedWrite } = documentStateOf(doc);
  if (checkedWrite) checkedWrite.isMade = true;
}

function assertNoSystemField({ schema }: AnyModel, nodes: FieldNode[]): void {
  const system = nodes.find(({ path }) => isSystemField(schema, path));
  if (system) throw PermissionsError.forField(system.path);
}

export async function assertNewDocument(
  doc: AnyDocument,
  caller: Caller,
  options: SessionOptions,
): Promise<void> {
  const model = modelOf(doc);
  const spec = specOf(model.schema);
  const trusted = pathsSetByHooks(doc);
  const supplied = [...spec.root.fields.keys()]
    .filter((key) => !['_id', model.schema.get('discriminatorKey')].includes(key))
    .flatMap((key) => changedFields(doc, key, undefined))
    .filter((node) => !trusted.some((path) => isWithin(node.path, path)));
  assertNoSystemField(model, supplied);
  const copies = new Copies(model, rulePathsOf(spec));
  const row = copies.isEmpty ? doc : await copies.fill(storedRowOf(doc), sessionOf(doc, options));
  assertMayCreate(model, row, supplied, caller);
}

function readRow(
  doc: AnyDocument,
  condition: Filter,
  options: SessionOptions,
): Promise<Row | null> {
  const read = { session: sessionOf(doc, options), readPreference: 'primary' } as const;
  return rawCollection(modelOf(doc)).findOne(narrow({ _id: storedIdOf(doc) }, condition), read);
}

/** The condition under which the document's changes may be written over `stored`. */
function conditionOfChanges(doc: AnyDocument, stored: Row, caller: Caller): Filter {
  const spec = specOf(schemaOf(doc));
  const allows = (node: FieldNode, action: 'read' | 'update'): boolean =>
    fieldGuardOf(spec, node, action, caller)?.allows(caller, stored) !== false;
  const modified = pathsSetByCaller(doc);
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
  return allOf(
    rowsAllowingWrite(spec, changed, caller),
    pinned(stored, topLevelOf(modified.filter(rewritesGuarded))),
  );
}

/** Checks a write before any hook runs, and makes the rule a condition of the write itself. */
export async function guardWrite(
  doc: Conditional,
  caller: Caller,
  action: Action,
  options: SessionOptions,
  write: () => unknown,
): Promise<unknown> {
  const { $where } = doc;
  let rule: Filter = {};
  let stored: Row | undefined;
  if (doc.isNew) {
    if (action === 'delete') throw PermissionsError.forAction(action);
    await assertNewDocument(doc, caller, options);
  } else {
    // Under another id, one row would be checked, and the values of another shown.
    if (doc.isDirectModified('_id')) throw PermissionsError.forField('_id');
    const alsoUpdates = action === 'delete' && pathsSetByCaller(doc).length > 0;
    rule = rowFilterOf(
      modelOf(doc),
      caller,
      'read',
      action,
      ...(alsoUpdates ? ['update' as const] : []),
    );
    stored = (await readRow(doc, rule, options)) ?? undefined;
    if (!stored) throw PermissionsError.forAction(action);
    doc.$where = narrow({ ...$where }, allOf(rule, conditionOfChanges(doc, stored, caller)));
  }

  const given = pathsSetByCaller(doc);
  const isGiven = (node: FieldNode): boolean =>
    !stored ||
    given.some((path) => changedFields(doc, path, stored).some((it) => it.path === node.path));
  setDocumentState(doc, { checkedWrite: { stored, options } });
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
  const { stored, options } = documentStateOf(doc).checkedWrite ?? {};
  if (!stored) return assertMayCreate(model, doc, [], caller);
  const { $set, ...others } = doc.$getChanges() as Record<string, Row>;
  const values = omit($set, deletionFieldsOf(model.schema));
  const check = afterCheckOf(model, { ...others, $set: values }, caller);
  if (!check) return;
  await check.assertOn(stored, sessionOf(doc, options));
  doc.$where = narrow({ ...doc.$where }, pinned(stored, check.inputs));
}
