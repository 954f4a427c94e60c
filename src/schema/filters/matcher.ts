// Tests a cast filter on a plain row, with the server's result.
import { ImplementationError } from '../../base/errors';
import { isOperatorObject, type Filter } from '../../base/filters';
import { valueAt } from '../../base/paths';
import { isList, isObjectId, isRecord, textOf, toList, type Row } from '../../base/values';
import { classOf, compareValues, isPattern, typeNameOf, type Collation } from './compare';

type Predicate<Value = unknown> = (value: Value) => boolean;

/** Whether any of the values that a condition is about passes. A list is offered whole, and if `opensLists`, by its elements too. */
type Candidates = (passes: Predicate, opensLists: boolean) => boolean;

export interface Collations {
  /** For equality and its negations. */
  equality?: Collation;
  ranges?: Collation;
}

const ORDERS: Record<string, number[]> = { $gt: [1], $gte: [0, 1], $lt: [-1], $lte: [-1, 0] };

/** A path passes through the objects of a list, and into a list inside it only by position. */
function candidatesAt(row: unknown, segments: readonly string[]): Candidates {
  return (passes, opensLists) => {
    const inList = (list: unknown[], depth: number): boolean =>
      list.some((item, position) => {
        if (isRecord(item) && inObject(item, depth)) return true;
        if (segments[depth] !== String(position)) return false;
        if (depth === segments.length - 1) return passes(item ?? null);
        return isList(item) ? inList(item, depth + 1) : isRecord(item) && inObject(item, depth + 1);
      });
    const inObject = (object: unknown, depth: number): boolean => {
      const value = valueAt(object, [segments[depth] as string]);
      if (depth === segments.length - 1)
        return passes(value) || (opensLists && isList(value) && value.some(passes));
      if (isList(value)) return inList(value, depth + 1);
      return isRecord(value) ? inObject(value, depth + 1) : passes(undefined);
    };
    return inObject(row, 0);
  };
}

/** Whether the operand of an `$elemMatch` or a `$pull` is about the element itself, not its fields. */
export const isConditionOnValue = (operand: Row): boolean =>
  Object.keys(operand).some((key) => /^\$(?!and|n?or)/.test(key));

function equalTo(operand: unknown, { equality }: Collations): Predicate {
  if (isPattern(operand)) return (value) => typeof value === 'string' && value.search(operand) >= 0;
  return (value) => compareValues(value, operand, equality) === 0;
}

function elementMatcher(operand: Row, collations: Collations): Predicate {
  if (isConditionOnValue(operand)) {
    const holds = conditionMatcher(operand, collations);
    return (element) => holds((passes) => passes(element));
  }
  const matches = matcherOf(operand, collations);
  return (element) => (isRecord(element) || isList(element)) && matches(element);
}

function operatorMatcher(
  name: string,
  condition: Row,
  collations: Collations,
): Predicate<Candidates> {
  const operand = condition[name];
  const any =
    (passes: Predicate, opensLists = true): Predicate<Candidates> =>
    (some) =>
      some(passes, opensLists);
  const not = (inverse: unknown): Predicate<Candidates> => {
    const holds = conditionMatcher(inverse, collations);
    return (some) => !holds(some);
  };
  switch (name) {
    case '$eq':
      return any(equalTo(operand, collations));
    case '$in': {
      // A rule across a relation may list tens of thousands.
      if (isList(operand) && operand.every(isObjectId)) {
        const ids = new Set(operand.map(textOf));
        return any((value) => isObjectId(value) && ids.has(textOf(value)));
      }
      const tests = toList(operand).map((item) => equalTo(item, collations));
      return any((value) => tests.some((passes) => passes(value)));
    }
    case '$all': {
      const tests = toList(operand).map((item) => conditionMatcher(item, collations));
      return (some) => tests.length > 0 && tests.every((holds) => holds(some));
    }
    case '$ne':
      return not({ $eq: operand });
    case '$nin':
      return not({ $in: operand });
    case '$not':
      return not(operand);
    case '$exists':
      return operand ? any((value) => value !== undefined) : not({ $exists: true });
    case '$size':
      return any((value) => isList(value) && value.length === operand, false);
    case '$elemMatch': {
      const passes = elementMatcher(operand as Row, collations);
      return any((value) => isList(value) && value.some(passes), false);
    }
    case '$regex': {
      const flags = textOf(condition.$options ?? '');
      return any(
        equalTo(
          isPattern(operand) && !flags ? operand : new RegExp(operand as string, flags),
          collations,
        ),
      );
    }
    case '$options':
      return () => true;
    case '$mod': {
      const [divisor, remainder] = toList(operand).map(Number) as [number, number];
      return any(
        (value) => classOf(value) === 'number' && Math.trunc(Number(value)) % divisor === remainder,
      );
    }
    case '$type':
      return any((value) => value !== undefined && toList(operand).includes(typeNameOf(value)));
    default: {
      const orders = ORDERS[name];
      if (!orders)
        throw new ImplementationError(`The operator "${name}" cannot be tested in memory.`);
      return any((value) => orders.includes(compareValues(value, operand, collations.ranges)));
    }
  }
}

function conditionMatcher(condition: unknown, collations: Collations): Predicate<Candidates> {
  const operators = isOperatorObject(condition) ? (condition as Row) : { $eq: condition };
  const tests = Object.keys(operators).map((name) => operatorMatcher(name, operators, collations));
  return (some) => tests.every((holds) => holds(some));
}

export function matcherOf(filter: Filter, collations: Collations = {}): Predicate<object> {
  const tests = Object.entries(filter).map(([key, condition]): Predicate<object> => {
    if (!key.startsWith('$')) {
      const [holds, segments] = [conditionMatcher(condition, collations), key.split('.')];
      return (row) => holds(candidatesAt(row, segments));
    }
    const parts = (condition as Filter[]).map((part) => matcherOf(part, collations));
    if (key === '$and') return (row) => parts.every((matches) => matches(row));
    return (row) => parts.some((matches) => matches(row)) === (key === '$or');
  });
  return (row) => tests.every((matches) => matches(row));
}
