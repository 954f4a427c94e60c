// Updates, deletes and restores by query. The rule is part of the write's own filter.
import { PermissionsError } from '../../base/errors';
import { allOf, equalitiesOf, matchNothing, narrow, type Filter } from '../../base/filters';
import { overlaps } from '../../base/paths';
import type { Row } from '../../base/values';
import { removalOf } from '../../integrity/soft-delete';
import { overlay, sendWritesTo, writeTargetOf } from '../../mongoose/collections';
import { ownRowsOf } from '../../mongoose/discriminators';
import { resolveSession, transformsOf, trustDeeply, trustedFind } from '../../mongoose/queries';
import type { AnyQuery, Session } from '../../mongoose/types';
import { assignmentsOf, type Assignment, type UpdateWrite } from '../../mongoose/writes/write';
import { machinesOf, softDeletes, specOf, type Action, type FieldNode } from '../../schema/fields';
import {
  callerDefaultsOf,
  resolveActions,
  rowFilterOf,
  rulePathsOf,
  type Caller,
} from '../../schema/rules';
import { afterCheckOf, checkRowsAfter } from './after-write';
import { Copies } from './copies';
import { failureAfterWrite } from './errors';
import { assertMayCreate } from './new-rows';
import { lookUpOptionsOf } from './reads';
import { assignmentsOn, simulate } from './simulate';
import { nodesWrittenBy, readUpdate, rowsAllowingUpdate } from './update-fields';
import { checkUpdateLinks, checkUpsertLinks, referencesSetBy } from './update-links';
import { assertKeepsKind, assertOwnKind } from './variant-keys';

/** A row whose rule fields keep changing under a write counts as not matched after this many tries. */
const MAX_ATTEMPTS = 10;

type Send = (filter: Filter) => Promise<unknown>;

function reachedNothing(result: unknown): boolean {
  const { matchedCount, deletedCount, upsertedCount } = (result ?? { matchedCount: 0 }) as Row;
  return !upsertedCount && (matchedCount ?? deletedCount) === 0;
}

/** Runs `intercept` on the update as the driver gets it: cast, with defaults, and after the hooks. */
function interceptUpdate(
  query: AnyQuery,
  intercept: (filter: Filter, update: Row, options: Row, send: Send) => Promise<unknown>,
): void {
  const collection = writeTargetOf(query.model);
  const method = query.op as 'updateOne' | 'updateMany' | 'findOneAndUpdate';
  sendWritesTo(
    query,
    overlay(collection, {
      [method]: (filter: Filter, update: Row, options: Row) =>
        intercept(filter, update, options, (final) => collection[method](final, update, options)),
    }),
  );
}

/** Holds an update to the rows that stay within the caller's rule, and to links that pass their checks. */
function checkUpdate(query: AnyQuery, given: Assignment[], caller: Caller): void {
  const { model } = query;
  const many = query.op === 'updateMany';
  const references = referencesSetBy(model, given, caller);
  interceptUpdate(query, async (filter, update, options, send) => {
    const check = afterCheckOf(model, update, caller);
    if (!check && references.length === 0) return send(filter);
    for (let attempt = 1; ; attempt++) {
      const write: UpdateWrite = { kind: 'update', filter, update, options, many };
      const pins = check ? await checkRowsAfter(model, write, check) : {};
      write.filter = narrow(filter, pins ?? matchNothing());
      const linked =
        pins && references.length > 0
          ? await checkUpdateLinks(model, write, references, caller)
          : undefined;
      const result = await send(
        linked ? narrow(write.filter, linked.rows ?? matchNothing()) : write.filter,
      );
      if (!reachedNothing(result)) await linked?.confirm();
      const wasPinned = linked ? linked.rows : check && pins;
      if (many || !wasPinned || !reachedNothing(result) || attempt === MAX_ATTEMPTS) return result;
    }
  });
}

/** An upsert that found no row is a create, and must never reach a row that the caller cannot see. */
function insertInstead(
  query: AnyQuery,
  given: Filter,
  assignments: Assignment[],
  caller: Caller,
): void {
  const { model } = query;
  const spec = specOf(model.schema);
  const fixed = equalitiesOf(given);
  if (softDeletes(model.schema)) {
    if (fixed.deleted) throw PermissionsError.forField('deleted');
    delete fixed.deleted;
  }
  assertOwnKind(model, { ...ownRowsOf(model), ...fixed });
  const all = [...assignmentsOf({ $set: fixed }), ...assignments];
  const supplied: FieldNode[] = all.flatMap((item) => nodesWrittenBy(spec, item, true));
  const defaults = callerDefaultsOf(model.schema, caller).filter(
    ([path]) => !all.some(({ key }) => overlaps(key, path)),
  );
  // Only its equalities, so that the server copies nothing into the row that was not checked.
  query.setQuery(trustDeeply(narrow(fixed, matchNothing())));
  interceptUpdate(query, async (filter, update, options, send) => {
    if (defaults.length > 0)
      Object.assign((update.$setOnInsert ??= {}), Object.fromEntries(defaults));
    const copies = new Copies(model, [
      ...rulePathsOf(spec),
      ...machinesOf(spec).map(({ path }) => path),
    ]);
    const written = [{ $set: equalitiesOf(filter) }, update].flatMap((part) =>
      assignmentsOn(part, copies.paths),
    );
    const row = await copies.fill(simulate({}, written), options.session as Session);
    assertMayCreate(model, row, supplied, caller);
    const references = referencesSetBy(model, all, caller);
    if (references.length === 0) return send(filter);
    const write: UpdateWrite = { kind: 'update', filter, update, options, many: false };
    const confirm = await checkUpsertLinks(model, write, references, caller);
    const result = await send(filter);
    await confirm();
    return result;
  });
}

function actionOf(query: AnyQuery): Action {
  if (/update/i.test(query.op)) return 'update';
  return removalOf(query) === 'restore' ? 'restore' : 'delete';
}

/** Runs a write on the rows of `readable` that the caller may change. */
export async function runWrite(
  query: AnyQuery,
  caller: Caller,
  given: Filter,
  readable: Filter,
  send: () => Promise<unknown>,
): Promise<unknown> {
  const { model, options } = query;
  // Noted ahead of the `post` hooks, and of `orFail`, which would call a forbidden row a missing one.
  let reached: 'rows' | 'nothing' | undefined;
  transformsOf(query).unshift((result: unknown) => {
    reached = reachedNothing(result) ? 'nothing' : 'rows';
    return result;
  });
  const run = (): Promise<unknown> =>
    send().catch((error: unknown) => {
      throw reached === 'rows' || (reached && options.upsert)
        ? failureAfterWrite(error, model)
        : error;
    });
  const action = actionOf(query);
  // Mongoose adds the version key to an upsert.
  const isGiven = ({ operator, key, value }: Assignment): boolean =>
    operator !== '$setOnInsert' || key !== model.schema.get('versionKey') || value !== 0;
  const assignments =
    action === 'update' ? readUpdate(query.getUpdate() ?? {}).filter(isGiven) : [];
  assertKeepsKind(model, assignments);
  const readOptions = {
    session: resolveSession(model, options) ?? null,
    withDeleted: options.withDeleted,
    readPreference: 'primary',
  };
  const isInSight = async (): Promise<boolean> =>
    !!(await trustedFind(model, readable, readOptions).findOne().select('_id').lean());

  if (action === 'update' && options.upsert && !(await isInSight())) {
    await resolveActions(model, caller, ['create'], lookUpOptionsOf(query));
    insertInstead(query, given, assignments, caller);
    return run();
  }
  delete options.upsert;

  await resolveActions(model, caller, [action], lookUpOptionsOf(query));
  const permitted = allOf(
    rowFilterOf(model, caller, action),
    rowsAllowingUpdate(specOf(model.schema), assignments, options.arrayFilters, caller),
  );
  query.setQuery(narrow(readable, trustDeeply(permitted)));
  if (action === 'update') checkUpdate(query, assignments, caller);
  if (query.op.endsWith('Many') || Object.keys(permitted).length === 0) return run();

  const outcome = run();
  await Promise.allSettled([outcome]);
  if (reached === 'nothing' && (await isInSight())) throw PermissionsError.forAction(action);
  return outcome;
}
