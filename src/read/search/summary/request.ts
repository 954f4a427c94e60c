// Reads and checks what a summary asks for. Needs no database.
import { QueryError } from '../../../base/errors';
import { isPrototypeKey } from '../../../base/paths';
import { isRecord, textOf, toList } from '../../../base/values';
import type { AnyModel } from '../../../mongoose/types';
import { innermost, specOf } from '../../../schema/fields';
import type { Caller } from '../../../schema/rules';
import { traitsOf, type ScalarType } from '../../../schema/scalars';
import { readTimeZone } from '../days';
import type { Asker } from '../filter';
import { isAlwaysVisible, routeOf, type Route } from '../route';
import { sortKeysOf, unknownSortField } from '../sort';

export const PERIODS = ['day', 'week', 'month', 'year'];
export const MEASURES = ['sum', 'avg', 'min', 'max'];

export interface GroupRequest {
  field: string;
  route: Route;
  period?: { unit: string; timezone: string };
}

export interface FactRequest {
  name: string;
  measure: string;
  /** Absent for a count. */
  route?: Route;
}

const typeAt = ({ node }: Route): ScalarType | undefined =>
  (innermost(node) as { type?: ScalarType }).type;

function routeTo(model: AnyModel, field: unknown, caller: Caller | undefined): Route {
  const route =
    typeof field === 'string' && !/(^|\.)\d+(\.|$)/.test(field) ? routeOf(model, field) : undefined;
  if (!route || (caller && !isAlwaysVisible(route, caller)))
    throw new QueryError(`Unknown field "${textOf(field)}".`);
  if (['object', 'map'].includes(innermost(route.node).kind))
    throw new QueryError(`"${textOf(field)}" is an object. Name a field inside it.`);
  return route;
}

export function readGroup(
  model: AnyModel,
  given: unknown,
  { caller, timezone: usual = 'UTC' }: Asker,
): GroupRequest {
  const {
    field,
    by,
    timezone = usual,
    ...others
  } = isRecord(given) ? given : { field: given, by: undefined, timezone: undefined };
  const [stray] = Object.keys(others);
  if (stray)
    throw new QueryError(`Unknown key "${stray}" in "groupBy". Use field, by and timezone.`);
  const group = { field: textOf(field), route: routeTo(model, field, caller) };
  const zone = readTimeZone(timezone);
  if (by === undefined) return group;
  if (!PERIODS.includes(by as string) || typeAt(group.route) !== 'Date') {
    throw new QueryError(`"by" groups a Date field by one of: ${PERIODS.join(', ')}.`);
  }
  return { ...group, period: { unit: by as string, timezone: zone } };
}

/** The result names each value of a group by its path, so a path cannot give two. */
function readGroups(model: AnyModel, given: unknown, asker: Asker): GroupRequest[] {
  const groups = toList(given).map((group) => readGroup(model, group, asker));
  const repeated = groups.find(
    ({ field }, i) => groups.findIndex((other) => other.field === field) < i,
  );
  if (repeated) throw new QueryError(`"groupBy" names "${repeated.field}" twice. Name it once.`);
  return groups;
}

export function readFact(
  model: AnyModel,
  name: string,
  given: unknown,
  caller?: Caller,
): FactRequest {
  if (name === 'group' || isPrototypeKey(name))
    throw new QueryError(`A fact cannot be called "${name}".`);
  const [[measure, field] = [], second] = isRecord(given) ? Object.entries(given) : [];
  if (measure === 'count' && field === true && !second) return { name, measure };
  if (!measure || second || !MEASURES.includes(measure)) {
    throw new QueryError(
      `The fact "${name}" must be { count: true }, or one of ${MEASURES.join(', ')} with a field.`,
    );
  }
  const route = routeTo(model, field, caller);
  const type = typeAt(route);
  if ((measure === 'sum' || measure === 'avg') && type && !traitsOf(type).isNumeric) {
    throw new QueryError(`"${measure}" needs numbers, and "${textOf(field)}" is a ${type}.`);
  }
  return { name, measure, route };
}

export interface SummaryRequest {
  groups: GroupRequest[];
  facts: FactRequest[];
  /** By the pipeline's own names: `_id` for the group, `f0`, `f1`, … for the facts. */
  sort: Record<string, 1 | -1>;
}

export function readSummarySort(given: unknown, factNames: string[]): SummaryRequest['sort'] {
  const sort: SummaryRequest['sort'] = {};
  for (const [field, direction] of sortKeysOf(given, 'group')) {
    const position = factNames.indexOf(
      factNames.includes(field) ? field : field.replace(/^facts\./, ''),
    );
    if (position === -1 && field !== 'group') throw unknownSortField(field);
    sort[position === -1 ? '_id' : `f${position}`] ??= direction;
  }
  return { ...sort, _id: sort._id ?? 1 };
}

export const DEFAULT_FACTS = { count: { count: true } };

export function readSummary(
  model: AnyModel,
  groupBy: unknown,
  given: unknown,
  sort: unknown,
  asker: Asker,
): SummaryRequest {
  const named = given ?? DEFAULT_FACTS;
  if (!isRecord(named))
    throw new QueryError('"facts" must be an object, such as { revenue: { sum: "price" } }.');
  const { filterConditions } = specOf(model.schema).limits;
  if (toList(groupBy).length + Object.keys(named).length > filterConditions) {
    throw new QueryError(
      `A summary cannot have more than ${filterConditions} groups and facts (limits.filterConditions).`,
    );
  }
  return {
    groups: readGroups(model, groupBy, asker),
    facts: Object.entries(named).map(([name, fact]) => readFact(model, name, fact, asker.caller)),
    sort: readSummarySort(sort, Object.keys(named)),
  };
}
