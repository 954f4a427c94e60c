// A shape is a query with stand-ins for its values: plain JSON that gets the same plan.
import mapValues from 'lodash/mapValues';
import uniqBy from 'lodash/uniqBy';
import { isOperatorObject, type Filter } from '../../base/filters';
import { joinPath } from '../../base/paths';
import { isList, isRecord, type Row } from '../../base/values';
import { isLiveCondition } from '../../schema/fields';
import { isConditionOnValue, isPattern, isSpellingCheck, RANGES } from '../../schema/filters';
import type { Catalog } from './analysis/catalog';
import { MAX_MERGED_SCANS } from './analysis/order';
import { readProjection, readSort, type CheckQueryOptions } from './analysis/query';
import { LARGE_SKIP } from './analysis/query-rules';
import { ANY, standIn, standInPattern } from './stand-ins';

export interface QueryShape extends CheckQueryOptions {
  operation: string;
  filter: Filter;
  sort?: Row;
}

/** Past this, branches that look alike count as one. */
const MANY_BRANCHES = 8;

/** Of a list's length, only whether it is none, one, a few or too many to merge matters. */
function listShape(catalog: Catalog, path: string, list: unknown[]): unknown[] {
  const kinds = new Set<unknown>();
  for (const value of list) kinds.add(standIn(catalog, path, value));
  const shape = [...kinds];
  const length = list.length > MAX_MERGED_SCANS ? MAX_MERGED_SCANS + 1 : Math.min(list.length, 2);
  while (shape.length < length) shape.push(shape[0]);
  return shape;
}

function operandShape(catalog: Catalog, path: string, operator: string, operand: unknown): unknown {
  if (operator === '$eq' || operator === '$ne' || RANGES.includes(operator)) {
    return standIn(catalog, path, operand);
  }
  if (operator === '$in' || operator === '$nin') return listShape(catalog, path, [operand].flat());
  if (operator === '$all') {
    return [operand]
      .flat()
      .slice(0, 2)
      .map((item) => conditionShape(catalog, path, item));
  }
  if (operator === '$not') return conditionShape(catalog, path, operand);
  if (operator === '$elemMatch' && isRecord(operand)) {
    return isConditionOnValue(operand)
      ? conditionShape(catalog, path, operand)
      : filterShape(catalog, operand, path);
  }
  if (operator === '$exists') return !!operand;
  return operator === '$type' ? operand : ANY;
}

function conditionShape(catalog: Catalog, path: string, condition: unknown): unknown {
  if (isList(condition) && catalog.isSingleValue(path)) {
    return { $in: listShape(catalog, path, condition) };
  }
  if (isPattern(condition) || !isOperatorObject(condition))
    return standIn(catalog, path, condition);
  const { $regex, $options, ...operators } = condition as Row;
  const shape = mapValues(operators, (operand, name) => operandShape(catalog, path, name, operand));
  return $regex === undefined ? shape : { ...shape, ...standInPattern($regex, $options) };
}

function filterShape(catalog: Catalog, filter: Filter, prefix = ''): Filter {
  const shape: Filter = {};
  for (const key of Object.keys(filter)) {
    const value = filter[key];
    if (!key.startsWith('$')) shape[key] = conditionShape(catalog, joinPath(prefix, key), value);
    else if (!isList(value)) shape[key] = ANY;
    else {
      const parts = key === '$and' ? value.filter((part) => !isSpellingCheck(part)) : value;
      if (parts.length === 0 && value.length > 0) continue;
      const branches = parts.filter(isRecord).map((part) => filterShape(catalog, part, prefix));
      shape[key] =
        branches.length > MANY_BRANCHES ? uniqBy(branches, (it) => JSON.stringify(it)) : branches;
    }
  }
  return shape;
}

export function shapeOf(
  catalog: Catalog,
  operation: string,
  filter: Filter,
  options: Row,
): QueryShape {
  const { sort, projection, skip, collation, hint, withDeleted, hasKeyword } = options;
  const shape: QueryShape = { operation, filter: filterShape(catalog, filter) };
  if (sort) {
    shape.sort = Object.fromEntries(
      readSort(sort).map(([path, way]) => [path, way || { $meta: ANY }]),
    );
  }
  if (projection) shape.projection = mapValues(readProjection(projection), (on) => Number(!!on));
  if (skip) shape.skip = Number(skip) >= LARGE_SKIP ? LARGE_SKIP : 1;
  if (collation) shape.collation = collation;
  if (hint) shape.hint = hint;
  if (withDeleted) shape.withDeleted = true;
  if (hasKeyword) shape.hasKeyword = true;
  return shape;
}

function outline(value: unknown): string {
  if (isList(value)) return value.some(isRecord) ? `[${value.map(outline).join(', ')}]` : '[…]';
  if (!isRecord(value) || Object.keys(value).length === 0) return ANY;
  const entries = Object.entries(value).map(([key, item]) => `${key}: ${outline(item)}`);
  return `{ ${entries.sort().join(', ')} }`;
}

/** Such as `Product.find({ price: { $gt: ? } }).sort({ name: 1 })`. */
export function describeShape(
  modelName: string,
  { operation, filter, sort = {} }: QueryShape,
): string {
  const { deleted, ...others } = filter;
  const shown = isLiveCondition(deleted) ? others : filter;
  const keys = Object.entries(sort).map(([path, way]) => `${path}: ${JSON.stringify(way)}`);
  const order = keys.length > 0 ? `.sort({ ${keys.join(', ')} })` : '';
  return `${modelName}.${operation}(${Object.keys(shown).length > 0 ? outline(shown) : ''})${order}`;
}
