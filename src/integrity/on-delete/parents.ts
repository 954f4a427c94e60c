// The other direction of a step: from rows to the deleted rows whose steps reach them.
import uniqBy from 'lodash/uniqBy';
import { DeletedParentError } from '../../base/errors';
import { allOf, anyOf, type Filter } from '../../base/filters';
import { textOf, type Row } from '../../base/values';
import { findInBatches, fromPrimary, rawCollection } from '../../mongoose/collections';
import { modelsOn } from '../../mongoose/connections';
import { ownRowsOf } from '../../mongoose/discriminators';
import { oncePerModels } from '../../mongoose/pipeline/chains';
import type { AnyModel, Session } from '../../mongoose/types';
import { findModel, softDeletes } from '../../schema/fields';
import {
  candidatesWithIds,
  filterOf,
  idsIn,
  matchedRowsOf,
  whereIds,
  type CandidateRead,
  type CandidateRows,
  type MatchedRows,
} from './candidates';
import { byFallback } from './fallback';
import { baseOf, collectionOf, groupBy, readFieldsIn, withIds } from './models';
import { idsAt, pointingAt } from './references';
import {
  loadedStepsOf,
  projectionFor,
  reachesEachRowOnce,
  stillLinked,
  type CascadeStep,
} from './steps';
import { markOf, type DeletionMark } from './take-rows';

/** Deleted rows of one level of one deletion, and the rows that a step of theirs reaches. */
export interface Family {
  /** With the fallback of these parents. */
  step: CascadeStep;
  /** Absent for rows that were deleted without their steps. */
  mark?: DeletionMark;
  parents: Row[];
  childIds: unknown[];
  matched: MatchedRows;
}

const ANY_COLLECTION = '$any';

/** A discriminator's inherited steps are listed with its base. */
function ownStepsOf(model: AnyModel): CascadeStep[] {
  const base = baseOf(model);
  const steps = loadedStepsOf(model).slice(base ? loadedStepsOf(base).length : 0);
  return steps.filter(({ references }) => references.length > 0);
}

const stepsByCollection = oncePerModels((connection) => {
  const models = modelsOn(connection);
  const arrivals = models.flatMap(ownStepsOf).flatMap((step) => {
    const { foreign, owner, references } = step;
    const targets = foreign
      ? [foreign]
      : references.map(({ target }) => target && findModel(owner, target));
    const names = targets.map((target) => (target ? collectionOf(target) : ANY_COLLECTION));
    return [...new Set(names)].map((name) => ({ name, step }));
  });
  const stepsAt = (collection: string): CascadeStep[] => [
    ...new Set(
      arrivals.flatMap(({ name, step }) =>
        [collection, ANY_COLLECTION].includes(name) ? step : [],
      ),
    ),
  ];
  return new Map(models.map(collectionOf).map((name) => [name, stepsAt(name)]));
});

/** The steps, of any model on the connection, that can reach rows of the model. */
export const stepsInto = (model: AnyModel): CascadeStep[] =>
  stepsByCollection(model.db).get(collectionOf(model)) ?? [];

/** Whether a row goes with its parent whatever other rows do. */
export const alwaysTakes = ({ action, orphansOnly }: CascadeStep): boolean =>
  action === 'delete' && !orphansOnly;

/** Whether a row of the model can have any parent but the one whose deletion took it. */
export function mayHaveOtherParents(model: AnyModel): boolean {
  const [first, ...others] = stepsInto(model);
  return !!first && (others.length > 0 || !reachesEachRowOnce(first));
}

/** The fields of a row that lead to its parents. */
export const parentPathsOf = (model: AnyModel): string[] =>
  stepsInto(model).flatMap(({ foreign, paths }) => (foreign ? paths : []));

/** The candidates that meet the condition, and perhaps others, with the fields that lead to their parents. */
export function childrenAmong(
  { model, where }: CandidateRows,
  condition: Filter,
  session: Session,
): AsyncIterable<Row[]> | Row[][] {
  const paths = parentPathsOf(model);
  if (paths.length === 0 && where.every(({ path }) => path === '_id'))
    return [idsIn(where).map((_id) => ({ _id }))];
  return findInBatches(model, allOf(filterOf(where), condition), readFieldsIn(session, paths));
}

const linkedIdsIn = ({ paths }: CascadeStep, row: Row): unknown[] =>
  paths.flatMap((path) => idsAt(row, path));

export interface ParentSearch extends CandidateRead {
  /** What the parents must be, beside deleted. */
  parents?: Filter;
}

/** The families in which the step ties some of the rows to deleted parents. */
export async function* familiesOf(
  step: CascadeStep,
  model: AnyModel,
  rows: Row[],
  search: ParentSearch,
): AsyncGenerator<Family> {
  const { owner, foreign, references } = step;
  if (rows.length === 0 || !softDeletes(owner.schema)) return;
  const links = rows.flatMap((row) =>
    (foreign ? linkedIdsIn(step, row) : [row._id]).map((id) => ({ id, child: row._id })),
  );
  const linksById = groupBy(links, ({ id }) => textOf(id));
  const childrenOf = (parent: Row): unknown[] =>
    (foreign ? [parent._id] : linkedIdsIn(step, parent))
      .flatMap((id) => linksById.get(textOf(id)) ?? [])
      .map(({ child }) => child);
  const ids = links.map(({ id }) => id);
  const filters = foreign
    ? candidatesWithIds(owner, ids).map(({ where }) => filterOf(where))
    : [anyOf(references.map((reference) => pointingAt(reference, model, ids)))];
  const levelOf = (row: Row): string => `${textOf(markOf(row)?.id)} ${markOf(row)?.depth}`;
  const options = { ...fromPrimary(search.session), projection: projectionFor(owner) };
  const linked = stillLinked(step);

  for (const filter of filters) {
    const deleted = allOf(filter, { ...ownRowsOf(owner), deleted: true }, search.parents);
    for await (const found of findInBatches(owner, deleted, options)) {
      const levels = [...groupBy(found, levelOf).values()];
      for (const [own, parents] of levels.flatMap((level) => byFallback(step, level))) {
        const childIds = uniqBy(parents.flatMap(childrenOf), textOf);
        for await (const all of matchedRowsOf(own, parents, search)) {
          if (collectionOf(all.model) !== collectionOf(model)) continue;
          // A step that cuts links reads the ids of their targets from `where`.
          const where = step.action === 'delete' ? whereIds(childIds) : all.where;
          const matched = { ...all, where, filter: allOf(withIds(childIds), all.filter, linked) };
          yield { step: own, mark: markOf(parents[0] as Row), parents, childIds, matched };
        }
      }
    }
  }
}

export interface RestoreCheck {
  session: Session;
  /** The rows of the model that come back in the same call. */
  together: Filter;
  /** Whether what was taken through the rows comes back too, as a parent in a cycle was. */
  cascades: boolean;
}

/** Throws if one of the deleted rows stands under a row that would stay deleted. */
export async function assertParentsLive(
  model: AnyModel,
  rows: Row[],
  { session, together, cascades }: RestoreCheck,
): Promise<void> {
  for (const step of stepsInto(model).filter(alwaysTakes)) {
    const isTree = collectionOf(step.owner) === collectionOf(model);
    const search = { session, state: {}, parents: isTree ? { $nor: [together] } : undefined };
    for await (const { mark, matched } of familiesOf(step, model, rows, search)) {
      const isAbove = cascades &&
        mark && { '_deletion.id': mark.id, '_deletion.depth': { $lt: mark.depth } };
      const filter = allOf(matched.filter, isAbove ? { $nor: [isAbove] } : undefined);
      if (!(await rawCollection(model).findOne(filter, readFieldsIn(session, [])))) continue;
      const [path, parent] = [step.paths.join(', '), step.owner.modelName];
      throw new DeletedParentError(model.modelName, {
        model: (step.foreign ?? step.owner).modelName,
        path,
        message: step.foreign
          ? `Its "${path}" is a deleted ${parent}.`
          : `It is the "${path}" of a deleted ${parent}.`,
      });
    }
  }
}
