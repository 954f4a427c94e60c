// The steps that unset or reassign, and their way back.
import { ImplementationError } from '../../base/errors';
import type { Filter } from '../../base/filters';
import { keyOf, textOf, toList, type Row } from '../../base/values';
import { castIds } from '../../mongoose/casting';
import { findInBatches } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import { relatedModel, softDeletes, specOf } from '../../schema/fields';
import { matchedRowsOf, type MatchedRows } from './candidates';
import { inEntries, type LogEntry } from './change-log';
import { despiteRefusal, unlessForced } from './failures';
import { byFallback, ensureFallback } from './fallback';
import { DOCUMENT_BATCH, hasOwnCode } from './hooks';
import { cut, describeCut, mend, sitesIn, type CutLink, type LinkEdit } from './link-values';
import { byVariant, groupBy, readFieldsIn, withIds } from './models';
import type { Operation } from './operation';
import { RowEdit, saveEdits, writeEdits } from './row-edits';
import { putSnapshotsBack, snapshotsIn, snapshotsThrough } from './snapshots';
import { loadedStepsOf, type CascadeStep } from './steps';
import { markOf, timestampsOf } from './take-rows';

const ROW_BATCH = 2000;
const MAX_ATTEMPTS = 20;

interface Editing {
  model: AnyModel;
  filter: Filter;
  paths: readonly string[];
  /** More paths that `edit` reads. */
  reads?: readonly string[];
  /** The model that the links point at, for the log. An undo or a destruction has none: it logs nothing and runs no hooks. */
  target?: string;
  skipsHooks?: boolean;
  edit: (edit: RowEdit, updatedAt: unknown) => void | Promise<void>;
}

async function editBatch(operation: Operation, editing: Editing, rows: Row[]): Promise<boolean> {
  const { model, target } = editing;
  const { updatedAt } = timestampsOf(model, 'delete');
  const edits: RowEdit[] = [];
  for (const row of rows) {
    const edit = new RowEdit(row);
    await editing.edit(edit, updatedAt && row[updatedAt]);
    if (edit.links.length > 0) edits.push(edit);
  }
  if (edits.length === 0) return true;
  if (!target) {
    if (updatedAt)
      for (const { values, links } of edits) values[updatedAt] = links.at(-1)?.updatedAt;
    return writeEdits(operation, model, edits);
  }
  for (const links of inEntries(
    edits.flatMap((edit) => edit.links),
    ({ snapshots }) => snapshots,
  ))
    await operation.record({ kind: 'links', model: model.modelName, target, links });
  return (hasOwnCode(model) && !editing.skipsHooks ? saveEdits : writeEdits)(
    operation,
    model,
    edits,
  );
}

/** Reads, edits and writes, and does so again where another writer came in between. */
async function editRows(operation: Operation, editing: Editing): Promise<void> {
  const { model, filter, paths, reads = [] } = editing;
  const options = {
    ...readFieldsIn(operation.session, [
      ...paths,
      ...reads,
      ...Object.values(timestampsOf(model, 'delete')),
    ]),
    batchSize: hasOwnCode(model) ? DOCUMENT_BATCH : ROW_BATCH,
  };
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    let isComplete = true;
    for await (const rows of findInBatches(model, filter, options))
      isComplete = (await editBatch(operation, editing, rows)) && isComplete;
    if (isComplete) return;
  }
  throw new ImplementationError(
    `Other writers keep changing "${paths.join('", "')}" of ${model.modelName}. Try again when they are done.`,
  );
}

function cutEach(
  operation: Operation,
  step: CascadeStep,
  { model, filter, where }: MatchedRows,
  manner: Pick<Editing, 'target' | 'skipsHooks'> = {},
): Promise<void> {
  const { root } = specOf(model.schema);
  const deleted = new Set(where.flatMap(({ ids }) => ids.map(textOf)));
  const snapshotNames = new Map(step.paths.map((path) => [path, snapshotsThrough(model, path)]));
  let fallback: Promise<unknown> | undefined;

  async function edit(rowEdit: RowEdit, updatedAt: unknown): Promise<void> {
    const { row } = rowEdit;
    const standIns = step.to ? [await (fallback ??= ensureFallback(operation, step))] : [];
    for (const { path, node } of step.references) {
      const [to] = castIds(node.schemaType, standIns);
      const snapshots = snapshotsIn(row, snapshotNames.get(path) ?? []);
      for (const site of sitesIn(row, root, path)) {
        const elements = site.elements.length > 0 ? site.elements : undefined;
        for (const id of toList(site.holder[site.key])) {
          if (!deleted.has(textOf(id))) continue;
          const facts = describeCut(site.holder[site.key], id, to);
          rowEdit.apply(site, cut, {
            row: row._id,
            path: site.path,
            elements,
            ...facts,
            snapshots,
            updatedAt,
          });
        }
      }
    }
  }
  return editRows(operation, {
    model,
    filter,
    paths: step.paths,
    reads: [...snapshotNames.values()].flat(),
    target: step.owner.modelName,
    ...manner,
    edit,
  });
}

/** A deletion that cannot be refused goes past the hooks, and then unsets what it cannot reassign. */
export function cutLinks(
  operation: Operation,
  step: CascadeStep,
  rows: MatchedRows,
): Promise<void> {
  const withoutHooks = (): Promise<void> =>
    unlessForced(
      operation,
      () => cutEach(operation, step, rows, { skipsHooks: true }),
      () => cutEach(operation, { ...step, to: undefined }, rows, { skipsHooks: true }),
    );
  return unlessForced(operation, () => cutEach(operation, step, rows), withoutHooks);
}

/**
 * A deleted row gets the steps that it missed from its parents, as it is restored. These `rows` are
 * gone by then, so it gets theirs now.
 */
export async function cutLinksForGood(
  operation: Operation,
  model: AnyModel,
  all: Row[],
): Promise<void> {
  const unlogged = { target: undefined };
  for (const [variant, own] of byVariant(model, all)) {
    const steps = loadedStepsOf(variant).filter(
      ({ action, foreign }) => action !== 'delete' && foreign && softDeletes(foreign.schema),
    );
    for (const [hasRunSteps, group] of groupBy(own, (row) => !!markOf(row))) {
      // Where the steps have run, a live holder was restored a moment ago.
      const reading = { session: operation.session, state: hasRunSteps ? {} : { deleted: true } };
      for (const [step, rows] of steps.flatMap((each) => byFallback(each, group)))
        for await (const matched of matchedRowsOf(step, rows, reading))
          await despiteRefusal(
            () => cutEach(operation, step, matched, unlogged),
            () => cutEach(operation, { ...step, to: undefined }, matched, unlogged),
          );
    }
  }
}

/** Edits logged links, the last one first, so that positions in arrays come out as they were. */
async function replay(
  operation: Operation,
  entry: LogEntry<'links'>,
  linkEdit: LinkEdit,
  target?: string,
): Promise<void> {
  const model = relatedModel(operation.model, entry.model);
  const { root } = specOf(model.schema);
  const byRow = groupBy(entry.links.toReversed(), ({ row }) => keyOf(row));

  function edit(rowEdit: RowEdit, updatedAt: unknown): void {
    for (const link of byRow.get(keyOf(rowEdit.row._id)) ?? []) {
      const site = sitesIn(rowEdit.row, root, link.path).find(
        ({ elements }) => keyOf(elements) === keyOf(link.elements ?? []),
      );
      if (site) rowEdit.apply(site, linkEdit, target ? { ...link, updatedAt } : link);
    }
  }
  const filter = withIds([...byRow.values()].map((links) => (links[0] as CutLink).row));
  const paths = [...new Set(entry.links.map(({ path }) => path))];
  await editRows(operation, { model, filter, paths, target, edit });
  if (linkEdit === mend) await putSnapshotsBack(operation, model, entry.links.toReversed());
}

export const mendLinks = (operation: Operation, entry: LogEntry<'links'>): Promise<void> =>
  replay(operation, entry, mend, entry.target);

export const undoLinks = (operation: Operation, entry: LogEntry<'links'>): Promise<void> =>
  replay(operation, entry, operation.kind === 'delete' ? mend : cut);
