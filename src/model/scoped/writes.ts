// Updates, deletes and restores by query. The rule is part of the write's own filter.
import { PermissionsError } from '../../base/errors';
import { allOf, equalitiesOf, matchNothing, narrow, type Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { overlay, sendWritesTo, writeTargetOf } from '../../mongoose/collections';
import { resolveSession, transformsOf, trustDeeply, trustedFind } from '../../mongoose/queries';
import type { AnyQuery, Session } from '../../mongoose/types';
import { assignmentsOf, type Assignment } from '../../mongoose/writes/write';
import { machinesOf, softDeletes, specOf, type FieldNode } from '../../schema/fields';
import { rowFilterOf, rulePathsOf, type Caller } from '../../schema/rules';
import { afterCheckOf, checkRowsAfter } from './after-write';
import { Copies } from './copies';
import { failureAfterWrite } from './errors';
import { assertMayCreate } from './new-rows';
import { assignmentsOn, simulate } from './simulate';
import { nodesWrittenBy, readUpdate, rowsAllowingUpdate } from './update-fields';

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

function keepRowsWithinRule(query: AnyQuery, caller: Caller): void {
  const { model } = query;
  const many = query.op === 'updateMany';
  interceptUpdate(query, async (filter, update, options, send) => {
    const check = afterCheckOf(model, update, caller);
    if (!check) return send(filter);
    for (let attempt = 1; ; attempt++) {
      const pins = await checkRowsAfter(
        model,
        { kind: 'update', filter, update, options, many },
        check,
      );
      const result = await send(narrow(filter, pins ?? matchNothing()));
      if (many || !pins || !reachedNothing(result) || attempt === MAX_ATTEMPTS) return result;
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
  const supplied: FieldNode[] = [...assignmentsOf({ $set: fixed }), ...assignments].flatMap(
    (item) => nodesWrittenBy(spec, item, true),
  );
  // Only its equalities, so that the server copies nothing into the row that was not checked.
  query.setQuery(trustDeeply(narrow(fixed, matchNothing())));
  interceptUpdate(query, async (filter, update, options, send) => {
    const copies = new Copies(model, [
      ...rulePathsOf(spec),
      ...machinesOf(spec).map(({ path }) => path),
    ]);
    const written = [{ $set: equalitiesOf(filter) }, update].flatMap((part) =>
      assignmentsOn(part, copies.paths),
    );
    const row = await copies.fill(simulate({}, written), options.session as Session);
    assertMayCreate(model, row, supplied, caller);
    return send(filter);
  });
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
  const action = /update/i.test(query.op) ? 'update' : 'delete';
  // Mongoose adds the version key to an upsert.
  const isGiven = ({ operator, key, value }: Assignment): boolean =>
    operator !== '$setOnInsert' || key !== model.schema.get('versionKey') || value !== 0;
  const assignments =
    action === 'update' ? readUpdate(query.getUpdate() ?? {}).filter(isGiven) : [];
  const readOptions = {
    session: resolveSession(model, options) ?? null,
    withDeleted: options.withDeleted,
    readPreference: 'primary',
  };
  const isInSight = async (): Promise<boolean> =>
    !!(await trustedFind(model, readable, readOptions).findOne().select('_id').lean());

  if (action === 'update' && options.upsert && !(await isInSight())) {
    insertInstead(query, given, assignments, caller);
    return run();
  }
  delete options.upsert;

  const permitted = allOf(
    rowFilterOf(model, caller, action),
    rowsAllowingUpdate(specOf(model.schema), assignments, options.arrayFilters, caller),
  );
  query.setQuery(narrow(readable, trustDeeply(permitted)));
  if (action === 'update') keepRowsWithinRule(query, caller);
  if (query.op.endsWith('Many') || Object.keys(permitted).length === 0) return run();

  const outcome = run();
  await Promise.allSettled([outcome]);
  if (reached === 'nothing' && (await isInSight())) throw PermissionsError.forAction(action);
  return outcome;
}
