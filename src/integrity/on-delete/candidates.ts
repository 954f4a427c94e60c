// The rows that a step reaches from a batch of deleted rows.
import chunk from 'lodash/chunk';
import uniqBy from 'lodash/uniqBy';
import { allOf, anyOf, type Filter } from '../../base/filters';
import { textOf, type Row } from '../../base/values';
import { castIds } from '../../mongoose/casting';
import { findInBatches, ROWS_PER_BATCH } from '../../mongoose/collections';
import { ownRowsOf } from '../../mongoose/discriminators';
import type { AnyModel, Session } from '../../mongoose/types';
import { asStoredIn, holdingOneOf, idsByTarget, isDefined, softDeletes } from '../../schema/fields';
import { liveRowsOf } from '../cache';
import { byVariant, collectionOf, idsOf, readFieldsIn, withIds } from './models';
import { idsAt, pointingAt, referrersOf, type Referrer } from './references';
import { castCopy, loadedStepsOf, stillLinked, type CascadeStep } from './steps';

/** The rows that hold one of the ids at one of the paths. It can be stored. */
export type Where = { path: string; ids: unknown[] }[];

/** Where the rows lie that a step can reach, whatever its conditions say. */
export interface CandidateRows {
  model: AnyModel;
  where: Where;
}

/** The candidates that meet the conditions of a step. */
export interface MatchedRows extends CandidateRows {
  filter: Filter;
}

/** Leaves out the rows that a plan has already counted as deleted. */
export type Survivors = (model: AnyModel, rows: Row[]) => Promise<Row[]>;

export interface CandidateRead {
  session: Session;
  survivors?: Survivors;
  /** What the rows must be, in place of live. */
  state?: Filter;
  /** The rows of a referrer that keep an `orphansOnly` target, in place of its live ones. */
  keepers?: (referrer: Referrer, target: AnyModel) => Filter;
}

/** Each id is a branch of one `$or`. */
const MATCH_ALL_BATCH = 200;
const REFERRER_BATCH = 1000;

export const filterOf = (where: Where): Filter =>
  anyOf(where.map(({ path, ids }) => holdingOneOf(path, ids)));

export const whereIds = (ids: unknown[]): Where => [{ path: '_id', ids }];

export const idsIn = (where: Where): unknown[] => where.flatMap(({ ids }) => ids);

/** The live rows. Where deletes are permanent, a row that a deletion has marked is as good as gone. */
export function standingRowsOf(model: AnyModel): Filter {
  const isPermanent = isDefined(model.schema) && !softDeletes(model.schema);
  return { ...liveRowsOf(model), ...(isPermanent && { _deletion: { $exists: false } }) };
}

export function candidatesWithIds(model: AnyModel, ids: unknown[]): CandidateRows[] {
  const distinct = castIds(model.schema.path('_id'), uniqBy(ids, textOf));
  return chunk(distinct, ROWS_PER_BATCH).map((part) => ({ model, where: whereIds(part) }));
}

function localCandidates({ owner, references }: CascadeStep, rows: Row[]): CandidateRows[] {
  const ids = new Map<AnyModel, unknown[]>();
  for (const [model, held] of references.flatMap((link) => [...idsByTarget(owner, link, rows)]))
    if (isDefined(model.schema))
      ids.set(model, (ids.get(model) ?? []).concat(held.map(({ id }) => id)));
  return [...ids].flatMap(([model, list]) => candidatesWithIds(model, list));
}

export function candidatesOf(step: CascadeStep, rows: Row[]): CandidateRows[] {
  if (!step.foreign) return localCandidates(step, rows);
  const where = step.references.map((link) => ({
    path: link.scanPath ?? link.path,
    ids: asStoredIn(link, idsOf(rows)),
  }));
  return [{ model: step.foreign, where }];
}

/** The ids that no row of the referrer keeps. */
async function unreferencedBy(
  { model, reference }: Referrer,
  target: AnyModel,
  ids: unknown[],
  reading: CandidateRead,
): Promise<unknown[]> {
  const { path } = reference;
  const options = {
    ...readFieldsIn(reading.session, [path]),
    batchSize: REFERRER_BATCH,
  };
  const isOwn = collectionOf(model) === collectionOf(target);
  const keepers = reading.keepers?.({ model, reference }, target) ?? standingRowsOf(model);
  const filter = allOf(pointingAt(reference, target, ids), keepers);
  for await (const batch of findInBatches(model, filter, options)) {
    const rows = (await reading.survivors?.(model, batch)) ?? batch;
    const held = new Set(
      rows.flatMap((row) =>
        idsAt(row, path)
          .map(textOf)
          .filter((id) => !isOwn || id !== textOf(row._id)),
      ),
    );
    const rest = ids.filter((id) => !held.has(textOf(id)));
    if (batch.length < REFERRER_BATCH || rest.length === 0) return rest;
    // Asking again for the rest skips the other referrers of a popular row.
    if (rest.length < ids.length)
      return unreferencedBy({ model, reference }, target, rest, reading);
  }
  return ids;
}

export async function orphansIn(
  { model, where }: CandidateRows,
  reading: CandidateRead,
): Promise<unknown[]> {
  let ids = idsIn(where);
  for (const referrer of referrersOf(model))
    if (ids.length > 0) ids = await unreferencedBy(referrer, model, ids, reading);
  return ids;
}

/** What a row of the model must be for the step to change it, beside being linked. */
export function conditionOf(step: CascadeStep, model: AnyModel, state?: Filter): Filter {
  const live = step.action === 'delete' ? standingRowsOf(model) : liveRowsOf(model);
  return allOf(state ? { ...ownRowsOf(model), ...state } : live, castCopy(model, step.query));
}

function linkedTo({ references, owner, matchAll }: CascadeStep, rows: Row[]): Filter {
  const each = (ids: unknown[]): Filter[] => references.map((item) => pointingAt(item, owner, ids));
  if (!matchAll) return anyOf(each(idsOf(rows)));
  // Every path must hold the same id, not just any id of the batch.
  return anyOf(rows.map(({ _id }) => allOf(...each([_id]))));
}

export async function* matchedRowsOf(
  step: CascadeStep,
  rows: Row[],
  reading: CandidateRead,
): AsyncGenerator<MatchedRows> {
  for (const part of step.matchAll ? chunk(rows, MATCH_ALL_BATCH) : [rows]) {
    for (const candidates of candidatesOf(step, part)) {
      const { model } = candidates;
      const condition = conditionOf(step, model, reading.state);
      if (step.orphansOnly) {
        const ids = await orphansIn(candidates, reading);
        if (ids.length > 0)
          yield { model, where: whereIds(ids), filter: allOf(withIds(ids), condition) };
      } else {
        const linked = step.foreign ? linkedTo(step, part) : filterOf(candidates.where);
        yield { ...candidates, filter: allOf(linked, condition) };
      }
    }
  }
}

/** The rows that each deleting step reaches from the rows, which may be of several discriminators. */
export async function* rowsTakenBy(
  model: AnyModel,
  all: Row[],
  reading: CandidateRead,
): AsyncGenerator<[CascadeStep, MatchedRows]> {
  for (const [variant, rows] of byVariant(model, all)) {
    for (const step of loadedStepsOf(variant).filter(({ action }) => action === 'delete')) {
      const linked = stillLinked(step);
      for await (const matched of matchedRowsOf(step, rows, reading))
        yield [step, { ...matched, filter: allOf(matched.filter, linked) }];
    }
  }
}
