// Deletes or restores the rows of a selection, and marks each in the same write. The marks are the
// walk's memory: they end cycles, and they show a later worker how far it got.
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { findInBatches, findRows, fromPrimary } from '../../mongoose/collections';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import type { Update } from '../../mongoose/writes/write';
import { clearMarks, deletion, setMarks, touched } from '../soft-delete';
import { filterOf, whereIds, type CandidateRows, type MatchedRows } from './candidates';
import { DOCUMENT_BATCH, documentOf, hasOwnCode, keepingOtherFields } from './hooks';
import { idsOf, withIds } from './models';
import type { Kind, Operation } from './operation';
import { projectionFor } from './steps';

/** Where in a cascade a row was taken. */
export interface CascadePosition {
  depth: number;
  step?: string;
  /** On the one row that a deletion was called on. */
  isRoot?: true;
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
  { where }: CandidateRows,
  position?: CascadePosition,
): Filter {
  const facts = Object.entries({ id, ...position }).map(([key, value]) => [
    `${MARK_OF[kind]}.${key}`,
    value,
  ]);
  return { ...filterOf(where), deleted: kind === 'delete', ...(Object.fromEntries(facts) as Row) };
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

async function takeDocument(
  operation: Operation,
  model: AnyModel,
  row: Row,
  position: CascadePosition,
): Promise<void> {
  const doc = documentOf(operation, model, row);
  const method = (doc as unknown as Record<Kind, (options: Row) => Promise<unknown>>)[
    operation.kind
  ];
  const marks = marksFor(operation, model, position, row);
  setDocumentState(doc, { cascadeMarks: marks });
  try {
    const options = { session: operation.session ?? null };
    await keepingOtherFields(operation, doc, row, STATE_PATHS, () => method.call(doc, options));
  } finally {
    setDocumentState(doc, { cascadeMarks: undefined });
    clearMarks(doc, Object.keys(marks));
  }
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
    const deleted = operation.kind === 'restore';
    for (const row of await findRows(model, { ...withIds(idsOf(found)), deleted }, read))
      await takeDocument(operation, model, row, cascade.position);
    await descendFrom(operation, { model, where }, cascade);
  }
}

export async function takeRows(
  operation: Operation,
  matched: MatchedRows,
  cascade: CascadeOptions,
): Promise<void> {
  const { model, where, filter } = matched;
  if (hasOwnCode(model, operation.kind)) return takeOneByOne(operation, matched, cascade);
  await operation.record({ kind: 'rows', model: model.modelName, where });
  const update = updateFor(operation, model, cascade);
  const { session } = operation;
  const { modifiedCount } = await writeGateway(model).updateMany(filter, update, { session });
  if (modifiedCount > 0 || operation.isResumed) await descendFrom(operation, matched, cascade);
}
