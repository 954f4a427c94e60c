import { isList, type Row } from '../../base/values';
import { dataOf, modelOf, sessionOf, storedIdOf } from '../../mongoose/documents';
import { storedRowOf } from '../../mongoose/population';
import type { AnyDocument, SessionOptions } from '../../mongoose/types';
import {
  assertHasId,
  clearMarks,
  noMarks,
  resetDeletionState,
  saveDeletionState,
  storedRow,
  type DocumentOptions,
} from '../soft-delete';
import { keepingOtherFields } from './hooks';
import { projectionOf } from './models';
import type { Kind } from './operation';
import { assertDeletable, planDeletion, type DeletePlan } from './plan';
import { perform, settleRows } from './run';
import { hasRules, hasSteps } from './steps';
import { survey } from './survey';
import { isInCascade, marksFor, STATE_PATHS, type CascadePosition } from './take-rows';

type DeleteOptions = DocumentOptions & { defer?: boolean };

/** The stored row, once no operation of `kind` is at work on it any more. */
async function settledRow(
  doc: AnyDocument,
  kind: Kind,
  options: SessionOptions,
): Promise<Row | null> {
  const row = await storedRow(doc, options);
  const hadToWait = row && (await settleRows(modelOf(doc), [row], kind, sessionOf(doc, options)));
  return hadToWait ? storedRow(doc, options) : row;
}

/** The row as saving the document will leave it. The document may be stale or partly selected. */
function rowToBe(doc: AnyDocument, stored: Row | null): Row {
  const own = storedRowOf(doc);
  if (!stored) return own;
  const changed = Object.keys(projectionOf(doc.modifiedPaths()));
  return { ...stored, ...Object.fromEntries(changed.map((path) => [path, own[path]])) };
}

async function cascadeFrom(
  doc: AnyDocument,
  kind: Kind,
  stored: Row,
  options: DeleteOptions,
): Promise<void> {
  const model = modelOf(doc);
  const before = { ...dataOf(doc) };
  const pending = doc.directModifiedPaths();
  const position: CascadePosition = kind === 'delete' ? { depth: 0, isRoot: true } : { depth: 0 };
  const defer = kind === 'delete' && !!options.defer;
  try {
    await perform(
      { kind, model, session: sessionOf(doc, options), defer },
      async (operation, seed) => {
        await seed([storedIdOf(doc)]);
        const marks = marksFor(operation, model, position, stored);
        const save = (): Promise<boolean> =>
          saveDeletionState(doc, kind === 'delete', options, marks);
        await (doc.isNew ? save() : keepingOtherFields(operation, doc, stored, STATE_PATHS, save));
      },
    );
  } catch (error) {
    resetDeletionState(doc, before);
    for (const path of pending) doc.markModified(path);
    throw error;
  }
}

export async function deleteDocument(
  this: AnyDocument,
  given?: DeleteOptions,
): Promise<AnyDocument> {
  assertHasId(this, 'delete');
  const options = given ?? {};
  const model = modelOf(this);
  if (hasRules(model) && !isInCascade(this)) {
    const stored = await settledRow(this, 'restore', options);
    const isLive = stored ? stored.deleted !== true : this.isNew;
    if (isLive) await assertDeletable(model, [[rowToBe(this, stored)]], sessionOf(this, options));
    if (isLive && hasSteps(model)) {
      await cascadeFrom(this, 'delete', stored ?? {}, options);
      return this;
    }
  }
  await saveDeletionState(this, true, options);
  return this;
}

/** Its definition may have lost the steps that took other rows along. */
function tookOthers(doc: AnyDocument): boolean {
  const { _deletion, deletedRefs } = dataOf(doc);
  return (
    !!(_deletion as CascadePosition | undefined)?.isRoot ||
    (isList(deletedRefs) && deletedRefs.length > 0)
  );
}

export async function restoreDocument(
  this: AnyDocument,
  given?: DocumentOptions,
): Promise<AnyDocument> {
  assertHasId(this, 'restore');
  const options = given ?? {};
  const model = modelOf(this);
  if (isInCascade(this)) {
    // What a deletion took comes back as it was, valid or not.
    await saveDeletionState(this, false, { ...options, validateBeforeSave: false });
    return this;
  }
  const stored =
    hasSteps(model) || tookOthers(this) ? await settledRow(this, 'delete', options) : null;
  if (stored?.deleted === true && (stored._deletion ?? stored.deletedRefs)) {
    survey(model);
    await cascadeFrom(this, 'restore', stored, options);
  } else await saveDeletionState(this, false, options);
  clearMarks(this, Object.keys(noMarks(model)));
  return this;
}

export async function planDelete(this: AnyDocument, given?: SessionOptions): Promise<DeletePlan> {
  assertHasId(this, 'delete');
  const options = given ?? {};
  const stored = await storedRow(this, options);
  const rows = stored?.deleted === true ? [] : [rowToBe(this, stored)];
  return planDeletion(modelOf(this), rows, sessionOf(this, options));
}
