import isEqual from 'lodash/isEqual';
import pick from 'lodash/pick';
import { allOf } from '../../base/filters';
import { isList, type Row } from '../../base/values';
import type { Conditional } from '../../mongoose/change-tracking';
import { findInBatches } from '../../mongoose/collections';
import { dataOf, modelOf, sessionOf, storedIdOf } from '../../mongoose/documents';
import { storedRowOf } from '../../mongoose/population';
import type { AnyDocument, SessionOptions } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import { isDeletedRow, settingsOf, softDeletes } from '../../schema/fields';
import { boundCallerOf } from '../../schema/rules';
import {
  assertHasId,
  assertMeetsCondition,
  assertRestorable,
  clearMarks,
  destroy,
  noMarks,
  resetDeletionState,
  restoration,
  saveDeletionState,
  storedRow,
  touched,
  type DocumentOptions,
} from '../soft-delete';
import { assertStillUnlinked } from './blockers';
import { standingRowsOf } from './candidates';
import { destroyWithCascade } from './destroy';
import { mayBeInHookOf, savingWithin } from './hooks';
import { findOperations, type Kind } from './journal';
import { projectionOf, readFieldsIn } from './models';
import type { Operation } from './operation';
import { alwaysTakes, assertParentsLive, parentPathsOf, stepsInto } from './parents';
import { perform, type Seed } from './perform';
import { assertDeletable, planDeletion, type DeletePlan } from './plan';
import { settle } from './run';
import { hasRules, hasSteps, type CascadeStep } from './steps';
import { survey } from './survey';
import {
  isInCascade,
  MARK_OF,
  markOf,
  marksFor,
  STATE_PATHS,
  updateFor,
  type CascadePosition,
} from './take-rows';

type DeleteOptions = DocumentOptions & { defer?: boolean };

const isForCaller = (doc: AnyDocument): boolean => !!boundCallerOf(doc);

/** The stored row, once no operation is at work on it that the call for `kind` depends on. */
async function settledRow(
  doc: AnyDocument,
  kind: Kind,
  options: DeleteOptions,
): Promise<Row | null> {
  const row = await storedRow(doc, options);
  const operationOf = (each: Kind): unknown => (row?.[MARK_OF[each]] as Row | undefined)?.id;
  const opposite = operationOf(kind === 'delete' ? 'restore' : 'delete');
  // One that does the same may still fail, so the call cannot resolve before it has ended.
  const same = options.defer || mayBeInHookOf(operationOf(kind)) ? undefined : operationOf(kind);
  const ids = [opposite, same].filter((id) => id !== undefined);
  const hadToWait = await settle(modelOf(doc), ids, sessionOf(doc, options));
  return hadToWait ? storedRow(doc, options) : row;
}

/** The row as saving the document will leave it. The document may be stale or partly selected. */
function rowToBe(doc: AnyDocument, stored: Row | null): Row {
  const own = storedRowOf(doc);
  if (!stored) return own;
  const changed = Object.keys(projectionOf(doc.modifiedPaths()));
  return { ...stored, ...Object.fromEntries(changed.map((path) => [path, own[path]])) };
}

/** Resolves to whether it was this call that changed the row. */
async function cascadeFrom(
  doc: Conditional,
  kind: Kind,
  stored: Row,
  options: DeleteOptions,
): Promise<boolean> {
  const model = modelOf(doc);
  const before = { ...dataOf(doc) };
  const pending = doc.directModifiedPaths();
  const position: CascadePosition = kind === 'delete' ? { depth: 0, isRoot: true } : { depth: 0 };
  const isPermanent = !softDeletes(model.schema);
  // A row that cannot be hidden cannot wait for its steps either.
  const defer = kind === 'delete' && !!options.defer && !isPermanent;
  const isStrict = kind === 'restore' && isForCaller(doc);
  let isWritten: boolean | undefined;
  const start = async (operation: Operation, seed: Seed): Promise<void> => {
    await seed([storedIdOf(doc)]);
    if (isPermanent) {
      const row = allOf({ _id: storedIdOf(doc) }, standingRowsOf(model), doc.$where);
      isWritten = !!(await operation.updateRows(
        model,
        row,
        updateFor(operation, model, { position }),
      ));
      if (!isWritten) await assertMeetsCondition(doc, options);
      return;
    }
    const marks = marksFor(operation, model, position, stored);
    const save = (): Promise<boolean> => saveDeletionState(doc, kind === 'delete', options, marks);
    isWritten = await operation.lease.fenced((fence) =>
      savingWithin(operation, { doc, stored, fence }, STATE_PATHS, save),
    );
    if (defer && isWritten)
      await assertStillUnlinked(model, [rowToBe(doc, stored)], operation.session);
  };
  try {
    await perform({ kind, model, session: sessionOf(doc, options), defer, isStrict }, start);
  } catch (error) {
    resetDeletionState(doc, before);
    for (const path of pending) doc.markModified(path);
    throw error;
  }
  // The save failed, and the operation was ended all the same.
  if (isWritten === undefined) resetDeletionState(doc, (await storedRow(doc, options)) ?? before);
  return isWritten ?? true;
}

/** A row that an unfinished deletion has taken is now deleted in its own right, and stays if that fails. */
async function keepDeleted(doc: AnyDocument, options: DeleteOptions): Promise<void> {
  const [model, session] = [modelOf(doc), sessionOf(doc, options)];
  const stored = await storedRow(doc, options);
  if (!stored) return;
  const { id } = markOf(stored) ?? {};
  if (stored.deleted === true) {
    if (!id || (await findOperations(model.db, { _id: id }, session)).length === 0) return;
    const row: Row = { _id: stored._id, deleted: true };
    const claim = await writeGateway(model).updateOne(
      row,
      { $unset: { _deletion: 1 } },
      { session },
    );
    if (claim.matchedCount > 0) return;
  }
  await saveDeletionState(doc, true, options);
}

/** Resolves to whether it was this call that changed the row. */
async function deleteAlone(doc: AnyDocument, options: DeleteOptions): Promise<boolean> {
  const model = modelOf(doc);
  const isWritten = await saveDeletionState(doc, true, options);
  if (!isWritten && !hasSteps(model) && stepsInto(model).length > 0 && softDeletes(model.schema))
    await keepDeleted(doc, options);
  return isWritten;
}

/** With no steps, one write takes the deletion back if a link has come since the check. */
async function deleteGuarded(
  doc: AnyDocument,
  stored: Row,
  options: DeleteOptions,
): Promise<AnyDocument> {
  const [model, session] = [modelOf(doc), sessionOf(doc, options)];
  if (!(await deleteAlone(doc, options)) || !softDeletes(model.schema)) return doc;
  try {
    await assertStillUnlinked(model, [rowToBe(doc, stored)], session);
  } catch (error) {
    const { $set, $unset } = restoration(model);
    const update = { $set: { ...$set, ...pick(stored, Object.keys(touched(model))) }, $unset };
    const isBack = await writeGateway(model)
      .updateOne({ _id: storedIdOf(doc) }, update, { session })
      .then(
        () => true,
        () => false,
      );
    // Otherwise the deletion stands, and is whole.
    if (isBack) {
      resetDeletionState(doc, { deleted: false, ...stored });
      throw error;
    }
  }
  return doc;
}

export async function deleteDocument(
  this: AnyDocument,
  given?: DeleteOptions,
): Promise<AnyDocument> {
  assertHasId(this, 'delete');
  const options = given ?? {};
  const model = modelOf(this);
  const { schema } = model;
  if (isInCascade(this)) {
    // A permanent deletion is the cascade's last step.
    if (softDeletes(schema)) await saveDeletionState(this, true, options);
    return this;
  }
  for (let isFirst = true; hasRules(model); isFirst = false) {
    const stored = await settledRow(this, 'delete', options);
    const isLive = stored ? !isDeletedRow(schema, stored) : this.isNew;
    const isTaken = !softDeletes(schema) && (!stored || !!markOf(stored));
    if (!isFirst && (!isLive || isTaken)) return this;
    if (!isLive) break;
    const check = { session: sessionOf(this, options), isForCaller: isForCaller(this) };
    await assertDeletable(model, [[rowToBe(this, stored)]], check);
    if (!hasSteps(model)) return deleteGuarded(this, stored ?? {}, options);
    if (await cascadeFrom(this, 'delete', stored ?? {}, options)) return this;
  }
  await deleteAlone(this, options);
  return this;
}

/** Its definition may have lost the steps that took other rows along. */
function tookOthers(doc: AnyDocument): boolean {
  const row = dataOf(doc);
  return !!markOf(row)?.isRoot || (isList(row.deletedRefs) && row.deletedRefs.length > 0);
}

/** The steps of other models that a restore of the document must answer to. */
const stepsToHeed = (doc: AnyDocument): CascadeStep[] =>
  stepsInto(modelOf(doc)).filter(
    (step) => step.action !== 'delete' || (isForCaller(doc) && alwaysTakes(step)),
  );

/** Gives the document what the steps of its deleted parents have made of its row. */
async function showAppliedSteps(doc: AnyDocument, options: DocumentOptions): Promise<void> {
  const model = modelOf(doc);
  const stored = await storedRow(doc, options);
  if (!stored) return;
  const own = storedRowOf(doc);
  const differs = (path: string): boolean =>
    doc.isSelected(path) && !isEqual(own[path], stored[path]);
  const links = Object.keys(projectionOf(parentPathsOf(model))).filter(differs);
  if (links.length === 0 && stored.deleted !== true) return;
  const copies = Object.keys(projectionOf(settingsOf(model.schema).cache.map(({ name }) => name)));
  const version = String(model.schema.get('versionKey'));
  for (const path of [...links, ...[...copies, version].filter(differs)]) {
    doc.$set(path, stored[path], { overwriteImmutable: true });
    doc.unmarkModified(path);
  }
  resetDeletionState(doc, stored);
}

export async function restoreDocument(
  this: AnyDocument,
  given?: DocumentOptions,
): Promise<AnyDocument> {
  assertHasId(this, 'restore');
  const options = given ?? {};
  const model = modelOf(this);
  assertRestorable(model);
  if (isInCascade(this)) {
    // What a deletion took comes back as it was, valid or not.
    await saveDeletionState(this, false, { ...options, validateBeforeSave: false });
    return this;
  }
  const hasParents = stepsToHeed(this).length > 0;
  const cascades = hasSteps(model) || tookOthers(this);
  for (let isFirst = true; ; isFirst = false) {
    const stored = cascades || hasParents ? await settledRow(this, 'restore', options) : null;
    if (stored?.deleted !== true || !(hasParents || (stored._deletion ?? stored.deletedRefs))) {
      if (isFirst) await saveDeletionState(this, false, options);
      break;
    }
    survey(model);
    if (isForCaller(this)) {
      const check = { session: sessionOf(this, options), together: { _id: stored._id }, cascades };
      await assertParentsLive(model, [rowToBe(this, stored)], check);
    }
    if (!(await cascadeFrom(this, 'restore', stored, options))) continue;
    if (hasParents) await showAppliedSteps(this, options);
    break;
  }
  clearMarks(this, Object.keys(noMarks(model)));
  return this;
}

export async function destroyDocument(
  this: AnyDocument,
  given?: DocumentOptions & { cascade?: boolean },
): Promise<Row> {
  const { cascade, ...options } = given ?? {};
  const model = modelOf(this);
  if (!cascade) return destroy.call(this, options);
  assertHasId(this, 'destroy');
  const session = sessionOf(this, options);
  const deleteLive = (): Promise<unknown> =>
    (this as AnyDocument & { delete: typeof deleteDocument }).delete(options);
  const seeds = (): AsyncGenerator<Row[]> =>
    findInBatches(
      model,
      { _id: storedIdOf(this) },
      readFieldsIn(session, ['deleted', 'deletedAt']),
    );
  if (softDeletes(model.schema)) {
    return {
      acknowledged: true,
      destroyedCount: await destroyWithCascade({ model, session, seeds, deleteLive }),
    };
  }
  const stored = await storedRow(this, options);
  if (stored) await deleteLive();
  return { acknowledged: true, destroyedCount: stored ? 1 : 0 };
}

export async function planDelete(this: AnyDocument, given?: SessionOptions): Promise<DeletePlan> {
  assertHasId(this, 'delete');
  const options = given ?? {};
  const stored = await storedRow(this, options);
  const rows = stored && isDeletedRow(modelOf(this).schema, stored) ? [] : [rowToBe(this, stored)];
  return planDeletion(modelOf(this), rows, sessionOf(this, options));
}
