import { isList, isRecord, type Row } from './values';

export type Filter = Row;

const LOGICAL_OPERATORS = new Set(['$and', '$or', '$nor']);

export const matchNothing = (): Filter => ({ _id: { $in: [] } });

/** The one place where filters meet, so that no part can widen another. */
export function allOf(...filters: (Filter | undefined)[]): Filter {
  const parts: Filter[] = [];
  for (const part of filters) if (part && Object.keys(part).length > 0) parts.push(part);
  return parts.length > 1 ? { $and: parts } : { ...parts[0] };
}

/** Narrows a filter, and leaves its own keys at the top level, where hooks and upserts read them. */
export function narrow(filter: Filter, condition: Filter): Filter {
  if (Object.keys(condition).length === 0) return filter;
  return { ...filter, $and: [...(isList(filter.$and) ? filter.$and : []), condition] };
}

export function anyOf(filters: Filter[]): Filter {
  if (filters.some((filter) => Object.keys(filter).length === 0)) return {};
  return filters.length > 1 ? { $or: filters } : (filters[0] ?? matchNothing());
}

export function isOperatorObject(value: unknown): boolean {
  return isRecord(value) && Object.keys(value).some((key) => key.startsWith('$'));
}

/** Each `[path, condition]` of a filter, those inside `$and`, `$or` and `$nor` too. */
export function conditionsOf(filter: Filter): [string, unknown][] {
  const conditions: [string, unknown][] = [];
  const addFrom = (part: Filter): void => {
    for (const key of Object.keys(part)) {
      const value = part[key];
      if (LOGICAL_OPERATORS.has(key) && isList(value)) value.filter(isRecord).forEach(addFrom);
      else conditions.push([key, value]);
    }
  };
  addFrom(filter);
  return conditions;
}

/** The parts of a filter that must all hold, each with one key. */
export function conjunctFiltersOf(filter: Filter): Filter[] {
  return Object.entries(filter).flatMap(([key, value]) =>
    key === '$and' && isList(value)
      ? value.filter(isRecord).flatMap(conjunctFiltersOf)
      : [{ [key]: value }],
  );
}

/** The paths that a filter fixes to one value: what an upsert copies into its new row. */
export function equalitiesOf(filter: Filter): Row {
  const fixed: Row = {};
  for (const [key, value] of Object.entries(filter)) {
    if (key === '$and' && isList(value)) {
      Object.assign(fixed, ...value.filter(isRecord).map(equalitiesOf));
    } else if (key.startsWith('$') || value instanceof RegExp) continue;
    else if (!isOperatorObject(value)) fixed[key] = value;
    else if (isRecord(value) && '$eq' in value) fixed[key] = value.$eq;
  }
  return fixed;
}
