// Deletes or restores the rows of a selection, and marks each in the same write. The marks are the
// walk's memory: they end cycles, and they show a later worker how far it got.
import uniqBy from 'lodash/uniqBy';
import { allOf, type Filter } from '../../base/filters';
import { textOf, type Row } from '../../base/values';
import { findInBatches, findRows, fromPrimary } from '../../mongoose/collections';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import type { Update } from '../../mongoose/writes/write';
import { softDeletes } from '../../schema/fields';
import { clearMarks, deletion, setMarks, touched } from '../soft-delete';
import {
  filterOf,
  standingRowsOf,
  whereIds,
  type CandidateRows,
  type MatchedRows,
} from './candidates';
import { unlessForced } from './failures';
import { DOCUMENT_BATCH, documentOf, hasOwnCode, savingWithin } from './hooks';
import type { Id, Kind } from './journal';
import { idsOf, withIds } from './models';
import type { Operation } from './operation';
import { projectionFor } from './steps';

/** Where in a cascade a row was taken. */
export interface CascadePosition {
  depth: number;
  step?: string;
  /** On the one row that a deletion was called on. */
  isRoot?: true;
}

export type DeletionMark = CascadePosition & { id: Id };

export const markOf = (row: Row): DeletionMark | undefined =>
  row._deletion as DeletionMark | undefined;

/** The deletions that have taken the rows, each once. */
export const deletionsOf = (rows: Row[]): Id[] =>
  uniqBy(
    rows.flatMap((row) => markOf(row)?.id ?? []),
    textOf,
  );

export async function recordSeeds(operation: Operation, ids: unknown[]): Promise<void> {
  const { model } = operation;
  operation.hasPermanentRows ||= !softDeletes(model.schema);
  await operation.record({
    kind: 'rows',
    model: model.modelName,
    where: whereIds(ids),
    isSeed: true,
  });
}

export interface CascadeOptions {
  position: CascadePosition;
  /** Whether to keep what an undo needs, which makes the write slower. */
  mayFail?: boolean;
  /** Goes on from a batch of the rows that were taken. */
  descend?: (model: AnyModel, rows: Row[]) => Promise<void>;
}

export const MARK_OF = { delete: '_deletion', restore: '_restoring' } as const;
export const STATE_PATHS = ['deleted', 'deletedAt', ...Object.values(MARK_OF)];

/** The candidates that bear the mark of the operation: from any position in it, or from one. */
export function takenIn(
  { id, kind }: Operation,
  { model, where }: CandidateRows,
  position?: CascadePosition,
): Filter {
  const facts = Object.entries({ id, ...position }).map(([key, value]) => [
    `${MARK_OF[kind]}.${key}`,
    value,
  ]);
  const flag = softDeletes(model.schema) && { deleted: kind === 'delete' };
  return { ...filterOf(where), ...flag, ...(Object.fromEntries(facts) as Row) };
}

/** The timestamps that an undo puts back, by their keys in the mark. */
export function timestampsOf(model: AnyModel, kind: Kind): Record<string, string> {
  const [updatedAt] = Object.keys(touched(model));
  return { ...(updatedAt && { updatedAt }), ...(kind === 'restore' && { deletedAt: 'deletedAt' }) };
}

/** The mark for a row that is saved as a document. */
export function marksFor(
  { id, kind }: Operation,
  model: AnyModel,
  position: CascadePosition,
  stored: Row,
): Row {
  const kept = Object.entries(timestampsOf(model, kind)).filter(([, path]) => stored[path]);
  const timestamps = Object.fromEntries(kept.map(([key, path]) => [key, stored[path]]));
  return { [MARK_OF[kind]]: { id, ...position, ...timestamps } };
}

export function updateFor(
  { id, kind }: Operation,
  model: AnyModel,
  { position, mayFail }: CascadeOptions,
): Update {
  const mark = { id, ...position };
  // The timestamps wait until nothing can fail any more.
  if (kind === 'restore') return { $set: { deleted: false, _restoring: mark } };
  if (!softDeletes(model.schema)) return { $set: { _deletion: mark } };
  const { $set } = deletion(model);
  const { updatedAt } = timestampsOf(model, kind);
  if (!mayFail || !updatedAt) return { $set: { ...$set, _deletion: mark } };
  const _deletion = { $mergeObjects: [{ $literal: mark }, { updatedAt: `$${updatedAt}` }] };
  return [{ $set: { ...$set, _deletion } }];
}

declare module '../../mongoose/state' {
  interface DocumentState {
    /** Set while a cascade is taking the document, whose steps are then the cascade's job. */
    cascadeMarks?: Row;
  }
}

export const isInCascade = (doc: AnyDocument): boolean => !!documentStateOf(doc).cascadeMarks;

/** At each save, so that an override of `delete` that sets the flag by itself is marked too. */
export function markOnSave(doc: AnyDocument): void {
  const marks = documentStateOf(doc).cascadeMarks;
  if (marks && doc.isModified('deleted')) setMarks(doc, marks);
}

function takeDocument(
  operation: Operation,
  model: AnyModel,
  row: Row,
  position: CascadePosition,
): Promise<void> {
  const marks = marksFor(operation, model, position, row);
  const options = { session: operation.session ?? null };
  return operation.lease.fenced(async (fence) => {
    const doc = documentOf(operation, model, row);
    const methods = doc as unknown as Record<Kind, (options: Row) => Promise<unknown>>;
    setDocumentState(doc, { cascadeMarks: marks });
    try {
      await savingWithin(operation, { doc, stored: row, fence }, STATE_PATHS, () =>
        methods[operation.kind](options),
      );
    } finally {
      setDocumentState(doc, { cascadeMarks: undefined });
      clearMarks(doc, Object.keys(marks));
    }
  });
}

export async function descendFrom(
  operation: Operation,
  candidates: CandidateRows,
  { position, descend }: CascadeOptions,
): Promise<void> {
  if (!descend) return;
  const options = {
    ...fromPrimary(operation.session),
    projection: projectionFor(candidates.model),
  };
  for await (const rows of findInBatches(
    candidates.model,
    takenIn(operation, candidates, position),
    options,
  ))
    await descend(candidates.model, rows);
}

async function takeOneByOne(
  operation: Operation,
  matched: MatchedRows,
  cascade: CascadeOptions,
): Promise<void> {
  const { model, filter } = matched;
  const read = fromPrimary(operation.session);
  if (operation.isResumed) await descendFrom(operation, matched, cascade);
  const options = { ...read, projection: { _id: 1 }, batchSize: DOCUMENT_BATCH };
  for await (const found of findInBatches(model, filter, options)) {
    // By id, since a hook may change the link by which a row was found.
    const where = whereIds(idsOf(found));
    await operation.record({ kind: 'rows', model: model.modelName, where });
    // Read now, without those that the descent from an earlier batch has taken.
    const due = operation.kind === 'restore' ? { deleted: true } : standingRowsOf(model);
    const takeAsSet = (ids: unknown[]): Promise<number> =>
      operation.updateRows(model, allOf(withIds(ids), due), updateFor(operation, model, cascade));
    for (const row of await findRows(model, allOf(withIds(idsOf(found)), due), read)) {
      const take = (): Promise<void> => takeDocument(operation, model, row, cascade.position);
      await unlessForced(operation, take, () => takeAsSet([row._id]));
    }
    // Their `delete` has only run the hooks.
    if (!softDeletes(model.schema)) await takeAsSet(idsOf(found));
    await descendFrom(operation, { model, where }, cascade);
  }
}

export async function takeRows(
  operation: Operation,
  matched: MatchedRows,
  cascade: CascadeOptions,
): Promise<void> {
  const { model, where, filter } = matched;
  operation.hasPermanentRows ||= !softDeletes(model.schema);
  if (hasOwnCode(model, operation.kind)) return takeOneByOne(operation, matched, cascade);
  await operation.record({ kind: 'rows', model: model.modelName, where });
  const modifiedCount = await operation.updateRows(
    model,
    filter,
    updateFor(operation, model, cascade),
  );
  if (modifiedCount > 0 || operation.isResumed) await descendFrom(operation, matched, cascade);
}
