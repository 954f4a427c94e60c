// Asks the database what is wrong with new links: one query for each model that they lead to.
import mapValues from 'lodash/mapValues';
import uniqBy from 'lodash/uniqBy';
import upperFirst from 'lodash/upperFirst';
import { ValidationError, type Failure } from '../../base/errors';
import { allOf } from '../../base/filters';
import { keyOf, type Row } from '../../base/values';
import { aggregateRows, findRows, fromPrimary } from '../../mongoose/collections';
import { ownRowsOf } from '../../mongoose/discriminators';
import { runTasks } from '../../mongoose/queries';
import type { AnyModel } from '../../mongoose/types';
import { liveRows, specOf } from '../../schema/fields';
import {
  isEveryRow,
  resolveActions,
  rowFilterOf,
  type Caller,
  type LookUpOptions,
} from '../../schema/rules';
import { groupBy } from '../on-delete';
import type { CheckedLink } from './checked-links';
import { findCycles } from './cycles';
import type { NewLink } from './new-links';

export interface LinkFault {
  link: NewLink;
  kind: 'missing' | 'cycle';
}

export const targetIdsOf = (links: readonly NewLink[]): unknown[] =>
  uniqBy(
    links.flatMap(({ id }) => (id === undefined ? [] : [id])),
    keyOf,
  );

/** Resolves to a test of whether a link has the target that its check asks for. */
async function findTargets(
  target: AnyModel,
  links: NewLink[],
  caller: Caller | undefined,
  options: LookUpOptions,
): Promise<(link: NewLink) => boolean> {
  const mustRead = links.filter(({ checked }) => caller && checked.check === 'readable');
  const readable =
    caller && mustRead.length > 0
      ? rowFilterOf(target, await resolveActions(target, caller, ['read'], options), 'read')
      : {};
  const live = allOf(
    { _id: { $in: targetIdsOf(links) } },
    ownRowsOf(target),
    liveRows(target.schema),
  );
  const read = {
    ...fromPrimary(options.session),
    maxTimeMS: options.maxTimeMS,
    batchSize: 2 * links.length + 1,
  };
  const keysOf = (rows: Row[]): Set<string> => new Set(rows.map(({ _id }) => keyOf(_id)));
  const $project = { _id: 1 };
  if (mustRead.length === links.length || isEveryRow(readable)) {
    const found = keysOf(
      await findRows(target, allOf(live, readable), { ...read, projection: $project }),
    );
    return ({ id }) => found.has(keyOf(id));
  }
  // Two references to one model ask for different things.
  const $facet = { readable: [{ $match: readable }, { $project }], exists: [{ $project }] };
  const [rows] = await aggregateRows(target, [{ $match: live }, { $facet }], read);
  const found = mapValues(rows as Record<string, Row[]>, keysOf);
  return ({ id, checked }) => !!found[String(checked.check)]?.has(keyOf(id));
}

/** The links that lead to no live row, or to none that the `caller` may read where they must. */
export async function findMissing(
  links: NewLink[],
  caller: Caller | undefined,
  options: LookUpOptions,
): Promise<LinkFault[]> {
  const tasks = [...groupBy(links, ({ target }) => target)].map(([target, group]) => async () => {
    const isFound = target && (await findTargets(target, group, caller, options));
    return group.filter((link) => link.id === undefined || !isFound?.(link));
  });
  return (await runTasks(options.session, tasks)).flat().map((link) => ({ link, kind: 'missing' }));
}

export const acyclicGroupsOf = (links: NewLink[]): Map<CheckedLink, NewLink[]> =>
  groupBy(
    links.filter(({ checked }) => checked.isAcyclic),
    ({ checked }) => checked,
  );

export async function findFaults(
  links: NewLink[],
  caller: Caller,
  options: LookUpOptions,
): Promise<LinkFault[]> {
  const checked = links.filter((link) => link.checked.check);
  const faults = await findMissing(checked, caller, options);
  // What lies above a row that is not the caller's to see must not show in the answer.
  const missing = new Set(faults.map(({ link }) => link));
  for (const [reference, group] of acyclicGroupsOf(links.filter((link) => !missing.has(link)))) {
    const { cyclic } = await findCycles(reference, group, options);
    for (const link of cyclic) faults.push({ link, kind: 'cycle' });
  }
  return faults;
}

/** Missing, deleted and unreadable targets read alike. */
export function failureOfLink({ link, kind }: LinkFault): Failure & { predicate: string } {
  const predicate =
    kind === 'cycle'
      ? `must not make this ${link.checked.model.modelName} its own ancestor.`
      : `must refer to an existing ${link.target?.modelName ?? 'row'}.`;
  return { path: link.at, predicate, leaf: { type: 'reference', message: upperFirst(predicate) } };
}

export function assertNoFaults(faults: LinkFault[]): void {
  const [first] = faults;
  if (!first) return;
  const { errors } = specOf(first.link.checked.model.schema).limits;
  const distinct = uniqBy(faults, ({ link, kind }) => `${kind} ${link.at.join('.')}`);
  throw new ValidationError(distinct.slice(0, errors).map(failureOfLink));
}
