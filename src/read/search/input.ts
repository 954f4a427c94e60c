import { allOf, type Filter } from '../../base/filters';
import { isBlank, type Row } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import {
  liveOrDeletedRows,
  liveRows,
  softDeletes,
  specOf,
  type ModelSpec,
} from '../../schema/fields';
import type { Caller } from '../../schema/rules';
import { readTimeZone } from './days';
import { fieldsFilter, type Asker } from './filter';
import { idsFilter } from './ids';
import { keywordFilter } from './keyword';

/** Options that give way to an attribute of the same name. A validation adds the last two for the route. */
const YIELDING_KEYS = ['cursor', 'withTotal', 'timezone', 'format', 'filename'];

export function splitOptions(spec: ModelSpec, input: Row): { options: Row; filters: Row } {
  const { skip, limit, sort, include, ...filters } = input;
  const options: Row = { skip, limit, sort, include };
  for (const key of YIELDING_KEYS) {
    if (!(key in filters) || spec.root.fields.has(key)) continue;
    options[key] = filters[key];
    delete filters[key];
  }
  return { options, filters };
}

export const askerOf = ({ timezone }: Row, caller: Caller | undefined): Asker => ({
  caller,
  timezone: isBlank(timezone) ? undefined : readTimeZone(timezone),
});

export interface Conditions {
  /** The condition on `deleted`, which must stay at the top level to opt out of the live scope. */
  scope: Filter;
  /** The rest. It may hold joins. */
  conditions: Filter;
}

export function conditionsOf(
  model: AnyModel,
  { ids, keyword, ...given }: Row,
  asker: Asker,
): Conditions {
  const spec = specOf(model.schema);
  const { deleted, ...others } = given;
  const hasFlag = softDeletes(model.schema);
  const fields = hasFlag ? others : given;
  const scope = !hasFlag || deleted === undefined ? {} : fieldsFilter(model, { deleted }, asker);
  const conditions = allOf(
    Object.keys(fields).length === 0 ? undefined : fieldsFilter(model, fields, asker),
    idsFilter(spec, ids, asker.caller),
    keywordFilter(spec, keyword, asker.caller),
  );
  if (!hasFlag || deleted === undefined) return { scope, conditions };
  if (scope.deleted === false) return { scope: liveRows(model.schema), conditions };
  if ('deleted' in scope) return { scope, conditions };
  return { scope: liveOrDeletedRows(model.schema), conditions: allOf(scope, conditions) };
}
