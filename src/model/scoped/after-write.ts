// A row must satisfy its rule after a write too. The write is tried on the rule's fields in memory,
// and then sent only to rows in which those fields are still as they were read.
import pick from 'lodash/pick';
import { PermissionsError } from '../../base/errors';
import { anyOf, narrow, type Filter } from '../../base/filters';
import { isWithin, withoutPositions } from '../../base/paths';
import { keyOf, type Row } from '../../base/values';
import { aggregateRows } from '../../mongoose/collections';
import type { AnyModel, Session } from '../../mongoose/types';
import { readOptionsOf, type Assignment, type UpdateWrite } from '../../mongoose/writes/write';
import { readCollation, spellingOf } from '../../schema/filters';
import {
  actionGuardOf,
  refuse,
  tenantPathsOf,
  topLevelOf,
  type Caller,
  type Guard,
} from '../../schema/rules';
import { Copies } from './copies';
import { assignmentsOn, simulate } from './simulate';

const MAX_COMBINATIONS = 1000;

/** Matches rows in which the fields are exactly as in `row`. */
export function pinned(row: Row, fields: readonly string[]): Filter {
  const condition = (value: unknown): Row =>
    value === undefined ? { $exists: false } : value === null ? { $type: 'null' } : { $eq: value };
  const equalities = Object.fromEntries(fields.map((field) => [field, condition(row[field])]));
  return narrow(equalities, spellingOf(pick(row, fields), ''));
}

export interface AfterCheck {
  /** The top-level fields whose present values decide the outcome. */
  inputs: string[];
  /** Throws unless a row with these inputs still satisfies the rule after the update. */
  assertOn(row: Row, session: Session): Promise<void>;
}

const overwrites = ({ operator, key }: Assignment, path: string): boolean =>
  ['$set', '$unset'].includes(operator) && isWithin(path, key);

/** The update rule, and the read rule too where updates are open or the row may change its tenant. */
function guardsAfter(model: AnyModel, update: Row, caller: Caller): Guard[] {
  const own = actionGuardOf(model, 'update', caller);
  const { paths } = new Copies(model, tenantPathsOf(model.schema));
  const mustStayInSight = !own || assignmentsOn(update, paths).length > 0;
  return [own, mustStayInSight ? actionGuardOf(model, 'read', caller) : undefined]
    .filter((guard) => !!guard)
    .filter((guard) => !guard.allows(caller));
}

/** Undefined where the update cannot take a row out of the caller's rule. */
export function afterCheckOf(model: AnyModel, update: Row, caller: Caller): AfterCheck | undefined {
  const guards = guardsAfter(model, update, caller);
  const copies = new Copies(
    model,
    guards.flatMap(({ paths }) => paths),
  );
  const assignments = assignmentsOn(update, copies.paths).filter(
    ({ operator }) => operator !== '$setOnInsert',
  );
  if (assignments.length === 0) return undefined;
  const written = assignments.map(({ key }) => withoutPositions(key));
  return {
    inputs: topLevelOf(
      copies.paths.filter((path) => !assignments.some((item) => overwrites(item, path))),
    ),
    async assertOn(row, session) {
      const collation = readCollation(model.schema.get('collation'));
      const after = await copies.fill(simulate(row, assignments, collation), session, written);
      if (!guards.every((guard) => guard.allows(caller, after)))
        throw PermissionsError.forAction('update');
    },
  };
}

/** Checks every row that an update would reach, and resolves to the filter that holds it to them. */
export async function checkRowsAfter(
  model: AnyModel,
  write: UpdateWrite,
  check: AfterCheck,
): Promise<Filter | undefined> {
  const session = write.options.session as Session;
  const { limit, sort, ...options } = readOptionsOf(write, session);
  const fields = write.many ? check.inputs : [...new Set(['_id', ...check.inputs])];
  const stages = [
    ...(write.many ? [] : [...(sort ? [{ $sort: sort }] : []), { $limit: 1 }]),
    {
      $project: {
        _id: 0,
        ...Object.fromEntries(['deleted', ...fields].map((field) => [field, 1])),
      },
    },
    { $group: { _id: '$$ROOT' } },
    { $limit: MAX_COMBINATIONS + 1 },
  ];
  const pins = new Map<string, Filter>();
  for (let mayBeMore = true; mayBeMore;) {
    const $match = narrow(write.filter, pins.size > 0 ? { $nor: [...pins.values()] } : {});
    const groups = await aggregateRows(model, [{ $match }, ...stages], options);
    const rows = groups.map(({ _id }) => _id as Row).filter((row) => !pins.has(keyOf(row)));
    for (const row of rows) pins.set(keyOf(row), pinned(row, fields));
    if (pins.size > MAX_COMBINATIONS)
      refuse(`Changing a rule's field in rows with more than ${MAX_COMBINATIONS} different states`);
    for (const row of rows) await check.assertOn(row, session);
    // Under a collation, one group stands for all spellings of its strings.
    mayBeMore = write.many && rows.some((row) => Object.keys(spellingOf(row, '')).length > 0);
  }
  return pins.size > 0 ? anyOf([...pins.values()]) : undefined;
}
