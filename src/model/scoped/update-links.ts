// The links that an update by query gives to its rows.
import partition from 'lodash/partition';
import pick from 'lodash/pick';
import set from 'lodash/set';
import uniqBy from 'lodash/uniqBy';
import mongoose from 'mongoose';
import { allOf, anyOf, equalitiesOf, type Filter } from '../../base/filters';
import { projectionFor } from '../../base/paths';
import { keyOf, type Row } from '../../base/values';
import {
  assertNoFaults,
  canRedirect,
  checkedLinksOf,
  confirmInsert,
  confirmUpdate,
  findFaults,
  isPickedByCode,
  linkKeysOf,
  linksAdded,
  linksIn,
  needsConfirming,
  reachesPath,
  type CheckedLink,
  type NewLink,
} from '../../integrity/references';
import { findRows } from '../../mongoose/collections';
import { storedIdOf, toPlain } from '../../mongoose/documents';
import type { AnyModel, Session } from '../../mongoose/types';
import {
  assignmentsOf,
  readOptionsOf,
  type Assignment,
  type UpdateWrite,
} from '../../mongoose/writes/write';
import { refuse, topLevelOf, type Caller } from '../../schema/rules';
import { pinned } from './after-write';
import { simulate } from './simulate';

/** The rows are read first, to be told from others and to be taken back. */
const MAX_ROWS = 100_000;

const STORING = ['$set', '$setOnInsert', '$push', '$addToSet', '$min', '$max'];
const REMOVING = ['$unset', '$pull', '$pullAll', '$pop'];

/** Whether the assignment alone says which links it makes, whatever its row holds. */
function isPlain({ operator, key }: Assignment, { link }: CheckedLink): boolean {
  const { path, typePath, containers } = link;
  if (isPickedByCode(link)) return false;
  // Adding to a tuple, or taking from it, moves other values into the reference's position.
  if (containers.some(({ kind }) => kind === 'tuple') && !['$set', '$unset'].includes(operator))
    return false;
  if (REMOVING.includes(operator)) return true;
  return (
    STORING.includes(operator) &&
    (!typePath || (reachesPath(key, path) && reachesPath(key, typePath)))
  );
}

function linksAssignedBy({ operator, key, value }: Assignment, checked: CheckedLink): NewLink[] {
  if (!STORING.includes(operator)) return [];
  const segments = key.split('.').map((segment) => (segment.startsWith('$') ? '0' : segment));
  return linksIn([checked], set({}, segments, toPlain(value, storedIdOf)));
}

const redirects = ({ key, target }: Assignment, checked: CheckedLink): boolean =>
  canRedirect(key, checked) || canRedirect(target, checked);

/** The checked references that the caller's own assignments reach. What hooks add to others is trusted. */
export const referencesSetBy = (
  model: AnyModel,
  given: Assignment[],
  caller: Caller,
): CheckedLink[] =>
  checkedLinksOf(model, caller).filter((checked) => given.some((item) => redirects(item, checked)));

export interface CheckedUpdate {
  /** The rows that the check holds for. */
  rows: Filter | undefined;
  /** To be called once the update is made. */
  confirm(): Promise<void>;
}

async function readReached(model: AnyModel, write: UpdateWrite, paths?: string[]): Promise<Row[]> {
  const rows = await findRows(model, write.filter, {
    limit: MAX_ROWS + 1,
    ...readOptionsOf(write, write.options.session as Session),
    maxTimeMS: write.options.maxTimeMS,
    batchSize: MAX_ROWS + 1,
    projection: paths && projectionFor(paths),
  });
  if (rows.length > MAX_ROWS)
    refuse(`Setting a checked reference in more than ${MAX_ROWS} rows at once`);
  return rows;
}

/** Throws for a new link that fails its check. Undefined where the update may reach any row. */
export async function checkUpdateLinks(
  model: AnyModel,
  write: UpdateWrite,
  references: CheckedLink[],
  caller: Caller,
): Promise<CheckedUpdate | undefined> {
  const options = { session: write.options.session as Session, maxTimeMS: write.options.maxTimeMS };
  const all = assignmentsOf(write.update as Row).filter(
    ({ operator }) => operator !== '$setOnInsert',
  );
  const reaching = (checked: CheckedLink): Assignment[] =>
    all.filter((it) => redirects(it, checked));
  const [plain, dependent] = partition(references, (checked) =>
    reaching(checked).every((item) => isPlain(item, checked)),
  );
  const assigned = plain.flatMap((checked) =>
    reaching(checked).flatMap((item) => linksAssignedBy(item, checked)),
  );
  const needsRows = dependent.length > 0 || assigned.some(needsConfirming);
  // A link that fails may still be one that its rows have already.
  if (!needsRows && (await findFaults(assigned, caller, options)).length === 0) return undefined;

  const inputsOf = (list: CheckedLink[]): string[] =>
    topLevelOf(list.flatMap(({ link: { path, typePath = path } }) => [path, typePath]));
  const fields = topLevelOf(all.flatMap(({ key, target }) => [key, target]));
  const readsAll = references.some(({ link }) => isPickedByCode(link));
  const before = await readReached(
    model,
    write,
    readsAll ? undefined : [...fields, ...inputsOf(references)],
  );

  const held = before.map((row) => linkKeysOf(plain, row));
  const simulated = all.filter((item) => dependent.some((checked) => redirects(item, checked)));
  const links = [
    ...assigned.map((link) => ({
      ...link,
      rowIds: before.filter((_row, i) => !held[i]?.has(link.key)).map(({ _id }) => _id),
    })),
    ...(dependent.length > 0 ? before : []).flatMap((row) =>
      linksAdded(dependent, row, simulate(row, simulated)),
    ),
  ].filter(({ rowIds }) => rowIds.length > 0);
  assertNoFaults(await findFaults(links, caller, options));

  const states = uniqBy(
    before.map((row) => pick(row, inputsOf(dependent))),
    keyOf,
  ).map((state) => pinned(state, inputsOf(dependent)));
  const ids = before.map(({ _id }) => _id);
  return {
    rows: ids.length > 0 ? allOf({ _id: { $in: ids } }, anyOf(states)) : undefined,
    confirm: () => confirmUpdate(model, links, { before, fields }, options.session),
  };
}

/** Throws for a link of an upsert's new row that fails its check. Resolves to what must follow the write. */
export async function checkUpsertLinks(
  model: AnyModel,
  { filter, update, options }: UpdateWrite,
  references: CheckedLink[],
  caller: Caller,
): Promise<() => Promise<void>> {
  const session = options.session as Session;
  const written = [{ $set: equalitiesOf(filter) }, update as Row]
    .flatMap(assignmentsOf)
    .filter((item) => item.key === '_id' || references.some((checked) => redirects(item, checked)));
  const row = simulate({}, written);
  const links = linksIn(references, row);
  assertNoFaults(await findFaults(links, caller, { session, maxTimeMS: options.maxTimeMS }));
  if (row._id === undefined && links.some(needsConfirming)) {
    // The id that the server would make is not in every kind of result.
    row._id = new mongoose.Types.ObjectId();
    Object.assign(((update as Row).$setOnInsert ??= {}), { _id: row._id });
  }
  return () => confirmInsert(model, links, [row._id], session);
}
