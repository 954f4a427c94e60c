// The `where` of a rule: a MongoDB filter in which `{ "$context": "a.b" }` stands for a value.
import { allOf, conditionsOf, isOperatorObject, type Filter } from '../../base/filters';
import { isBlank, isDate, isList, isObjectId, isRecord, textOf, type Row } from '../../base/values';
import { castForFilter } from '../../mongoose/casting';
import { dataOf, isDocument } from '../../mongoose/documents';
import { slotsAt, storedValue } from '../../mongoose/population';
import { innermost, nodeAt, storedNodeAt, trailOf, type FieldNode } from '../fields';
import { classOf, compareValues, MAX_EXACT_LENGTH, portablePattern, RANGES } from '../filters';
import { Crossing } from './crossings';

type Key = string | number;

/** Builds a part of the filter for one context, or throws `NO_MATCH`. */
type Builder<Part> = (context: Row, tiesOf: TiesOf) => Part;

/** What a look-up gave; undefined if the context lacked a value for it. */
export type TiesOf = (crossing: Crossing) => unknown[] | undefined;

/** Hears of a mistake, at a path inside the `where`. */
export type Report = (at: Key[], message: string, unknownPath?: string) => void;

/** Hears of a condition that memory and the server may answer differently. */
export type ReportDifference = (
  at: Key[],
  kind: 'pattern' | 'string range' | 'inner list' | 'rounded number',
) => void;

const NO_MATCH = new Error('A value of the context is missing, or does not fit its field.');

const PRIMITIVES = ['string', 'number', 'boolean', 'bigint'];
const LOGICAL = ['$and', '$or', '$nor'];
const COMPARISONS = ['$eq', '$ne', '$gt', '$gte', '$lt', '$lte'];
const LISTS = ['$in', '$nin', '$all'];
export const RULE_OPERATORS = [
  ...LOGICAL,
  ...COMPARISONS,
  ...LISTS,
  '$not',
  '$exists',
  '$size',
  '$elemMatch',
  '$regex',
  '$options',
];

const isContextValue = (value: unknown): value is { $context: unknown } =>
  isRecord(value) && '$context' in value;

/** Follows a path through objects, documents and arrays. A reference whose target is gone is still its id. */
export function readContext(value: unknown, segments: string[], depth = 0): unknown {
  const key = segments[depth];
  if (key === undefined) return value;
  if (typeof value !== 'object' || value === null) return undefined;
  if (isList(value) && !/^\d+$/.test(key))
    return value.flatMap((item) => readContext(item, segments, depth));
  const isStored = depth === segments.length - 1 && isDocument(value) && key in dataOf(value);
  const slot = isStored ? slotsAt(value, [key])[0] : undefined;
  const item = slot
    ? storedValue(slot)
    : ((value as Row)[key] ?? (key === 'id' || key === '_id' ? idIn(value) : undefined));
  return readContext(item, segments, depth + 1);
}

/** An id stands for itself, so that `authUser.team.id` works whether or not the team is loaded. */
const idIn = (value: object): unknown =>
  '_bsontype' in value ? value : ((value as Row)._id ?? (value as Row).id);

/** Whether the server can be asked for exactly the value that was given. */
function isExact(cast: unknown, given: unknown): boolean {
  if (typeof cast === 'string') return cast.length <= MAX_EXACT_LENGTH;
  if (typeof cast === 'bigint') return cast === BigInt.asIntN(64, cast);
  if (
    isObjectId(cast) ||
    classOf(cast) !== 'number' ||
    Math.abs(Number(textOf(cast))) <= Number.MAX_SAFE_INTEGER
  )
    return true;
  // A long integer that was rounded would stand for its neighbours too.
  const digits = textOf(given);
  return (
    typeof given === 'number' ||
    !/^-?\d+$/.test(digits) ||
    compareValues(cast, BigInt(digits)) === 0
  );
}

/** The value as the field would store it. An object is never a value, so it can never be an operator. */
function castValue(given: unknown, node: FieldNode): unknown {
  const isRow = typeof given === 'object' && (isDocument(given) || isRecord(given));
  const value = isRow ? idIn(given) : given;
  if (value === null && !isRow) return null;
  const isScalar =
    PRIMITIVES.includes(typeof value) ||
    isDate(value) ||
    Buffer.isBuffer(value) ||
    !!(value as Row | undefined)?._bsontype;
  if (!isScalar) throw NO_MATCH;
  const { schemaType, kind } = innermost(node);
  const isUntyped = !schemaType || kind === 'mixed' || kind === 'tuple';
  try {
    const cast = isUntyped ? value : castForFilter(schemaType, value);
    if (cast !== null && cast !== undefined && isExact(cast, value)) return cast;
  } catch {
    // Reported below, like a value that casts to nothing.
  }
  throw NO_MATCH;
}

/** A value that the field cannot hold ties no row. */
function castTies(ties: unknown[] | undefined, node: FieldNode): unknown[] {
  if (!ties) throw NO_MATCH;
  if (scalarTypeOf(node) === 'ObjectId' && ties.every(isObjectId)) return ties;
  return ties.flatMap((tie) => {
    try {
      return isBlank(tie) ? [] : [castValue(tie, node)];
    } catch {
      return [];
    }
  });
}

function scalarTypeOf(node: FieldNode): string {
  const leaf = innermost(node);
  return 'type' in leaf ? leaf.type : 'Mixed';
}

function mayBeText(operand: unknown, node: FieldNode): boolean {
  const type = scalarTypeOf(node);
  if (type === 'Mixed')
    return isContextValue(operand) || [operand].flat().some((item) => typeof item === 'string');
  return type === 'String' && operand !== null;
}

class Compiler {
  constructor(
    private readonly root: FieldNode,
    private readonly report: Report,
    private readonly reportDifference: ReportDifference,
  ) {}

  private refuse(at: Key[], message: string, unknownPath?: string): Builder<never> {
    this.report(at, message, unknownPath);
    return () => {
      throw NO_MATCH;
    };
  }

  private fromContext(
    { $context: path, ...others }: { $context: unknown },
    at: Key[],
  ): Builder<unknown> {
    if (typeof path !== 'string' || !path || Object.keys(others).length > 0) {
      return this.refuse(
        at,
        '"$context" must stand alone, with a path such as "authUser.organization".',
      );
    }
    const segments = path.split('.');
    return (context) => {
      const value = readContext(context, segments);
      if (isBlank(value)) throw NO_MATCH;
      return value;
    };
  }

  private value(given: unknown, node: FieldNode, at: Key[]): Builder<unknown> {
    if (isContextValue(given)) {
      const read = this.fromContext(given, at);
      return (context, tiesOf) => castValue(read(context, tiesOf), node);
    }
    const holdsLongNumbers = ['BigInt', 'Decimal128'].includes(scalarTypeOf(node));
    if (holdsLongNumbers && typeof given === 'number' && Math.abs(given) > Number.MAX_SAFE_INTEGER)
      this.reportDifference(at, 'rounded number');
    const isInList = (): boolean =>
      at.includes('$elemMatch')
        ? nodeAt(this.root, node.path) !== node
        : trailOf(this.root, node.path)
            .slice(0, -1)
            .some(({ kind }) => kind === 'array');
    if (isList(given) && scalarTypeOf(node) === 'String' && isInList())
      this.reportDifference(at, 'inner list');
    try {
      const value =
        isList(given) && node.kind === 'array'
          ? given.map((item) => castValue(item, node))
          : castValue(given, node);
      return () => value;
    } catch {
      return this.refuse(at, `The rule compares "${node.path}" with a value that it cannot hold.`);
    }
  }

  private list(given: unknown, node: FieldNode, at: Key[]): Builder<unknown[]> {
    if (given instanceof Crossing) return (_context, tiesOf) => castTies(tiesOf(given), node);
    if (isContextValue(given)) {
      const read = this.fromContext(given, at);
      // A null among them would match every row that lacks the field.
      return (...args) =>
        [read(...args)]
          .flat()
          .filter((item) => !isBlank(item))
          .map((item) => castValue(item, node));
    }
    if (!isList(given)) return this.refuse(at, `"${String(at.at(-1))}" takes a list.`);
    const items = given.map((item, i) => this.value(item, node, [...at, i]));
    return (...args) => items.map((item) => item(...args));
  }

  private elementMatch(operand: unknown, node: FieldNode, at: Key[]): Builder<Filter> {
    if (node.kind !== 'array' || !isRecord(operand))
      return this.refuse(at, '"$elemMatch" takes an object, and applies to an array.');
    return node.element.kind === 'object'
      ? this.filter(operand, node.element, at)
      : this.operators(operand, node.element, at);
  }

  private pattern(operand: unknown, flags: unknown, at: Key[]): Builder<Row> {
    try {
      if (typeof operand !== 'string' || !/^[ims]*$/.test(flags as string)) throw NO_MATCH;
      const written = new RegExp(operand, flags as string);
      const portable = portablePattern(operand, flags as string);
      if (!portable) this.reportDifference(at, 'pattern');
      return () => ({ $regex: portable ?? written });
    } catch {
      return this.refuse(
        at,
        '"$regex" takes a valid pattern as text, and "$options" the flags i, m and s.',
      );
    }
  }

  private operator(
    name: string,
    operand: unknown,
    siblings: Row,
    node: FieldNode,
    at: Key[],
  ): Builder<Row> {
    const wrap =
      (build: Builder<unknown>): Builder<Row> =>
      (...args) => ({ [name]: build(...args) });
    if (RANGES.includes(name) && mayBeText(operand, node))
      this.reportDifference(at, 'string range');
    if (COMPARISONS.includes(name)) return wrap(this.value(operand, node, at));
    if (LISTS.includes(name)) return wrap(this.list(operand, node, at));
    if (name === '$elemMatch') return wrap(this.elementMatch(operand, node, at));
    if (name === '$regex') return this.pattern(operand, siblings.$options ?? '', at);
    if (name === '$options' && '$regex' in siblings) return () => ({});
    if (name === '$not' && isOperatorObject(operand))
      return wrap(this.operators(operand as Row, node, at));
    if (
      (name === '$exists' && typeof operand === 'boolean') ||
      (name === '$size' && Number.isInteger(operand))
    )
      return wrap(() => operand);
    return this.refuse(
      at,
      RULE_OPERATORS.includes(name)
        ? `Invalid value for "${name}" in a rule.`
        : `Unknown operator "${name}" in a rule.`,
    );
  }

  private operators(condition: Row, node: FieldNode, at: Key[]): Builder<Row> {
    const parts = Object.entries(condition).map(([name, operand]) =>
      this.operator(name, operand, condition, node, [...at, name]),
    );
    return (...args) => Object.assign({}, ...parts.map((part) => part(...args))) as Row;
  }

  private condition(key: string, condition: unknown, root: FieldNode, at: Key[]): Builder<Filter> {
    if (LOGICAL.includes(key)) {
      if (!isList(condition) || condition.length === 0 || !condition.every(isRecord))
        return this.refuse(at, `"${key}" takes a list of filters.`);
      const parts = condition.map((part, i) => this.filter(part, root, [...at, i]));
      return (...args) => ({ [key]: parts.map((part) => part(...args)) });
    }
    if (key.startsWith('$')) return this.refuse(at, `Unknown operator "${key}" in a rule.`);
    const path = key === 'id' && !storedNodeAt(root, key) ? '_id' : key;
    const node = storedNodeAt(root, path);
    if (!node) return this.refuse(at, `Unknown path "${key}" in a rule.`, key);
    const hasOperators = isOperatorObject(condition) && !isContextValue(condition);
    const build = hasOperators
      ? this.operators(condition as Row, node, at)
      : this.value(condition, node, at);
    return (context, tiesOf) => ({ [path]: build(context, tiesOf) });
  }

  filter(where: Row, root: FieldNode, at: Key[]): Builder<Filter> {
    const parts = Object.entries(where).map(([key, condition]) =>
      this.condition(key, condition, root, [...at, key]),
    );
    const [only] = parts;
    if (only && parts.length === 1) return only;
    return (...args) => allOf(...parts.map((part) => part(...args)));
  }
}

/** Compiles a `where`. Its result is undefined when the context lacks a value, under negation too. */
export function compileWhere(
  where: Row,
  root: FieldNode,
  report: Report = () => {},
  reportDifference: ReportDifference = () => {},
): (context: Row, tiesOf?: TiesOf) => Filter | undefined {
  const build = new Compiler(root, report, reportDifference).filter(where, root, []);
  return (context, tiesOf = () => undefined) => {
    try {
      return build(context, tiesOf);
    } catch (error) {
      if (error === NO_MATCH) return undefined;
      throw error;
    }
  };
}

export function pathsOfWhere(where: Row, root: FieldNode): string[] {
  return conditionsOf(where).map(([path]) =>
    path === 'id' && !storedNodeAt(root, path) ? '_id' : path,
  );
}
