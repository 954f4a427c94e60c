// How MongoDB types and orders the values of a filter.
import { types } from 'node:util';
import { oncePer } from '../../base/memo';
import { isDate, isList, keyOf, textOf, type Row } from '../../base/values';
import { innermost, nodeAt, type ObjectNode } from '../fields';
import { compareNumbers } from './numbers';

export type Collation = Readonly<Row>;

export const isPattern = types.isRegExp;

const BSON_NUMBERS = ['Decimal128', 'Double', 'Int32', 'Long'];

/** Values compare only within one of these classes. */
export function classOf(value: unknown): string {
  if (value === null || value === undefined) return 'null';
  if (typeof value !== 'object') return typeof value === 'bigint' ? 'number' : typeof value;
  if (isDate(value)) return 'date';
  if (isList(value)) return 'array';
  if (isPattern(value)) return 'pattern';
  const type = (value as { _bsontype?: string })._bsontype;
  if (type === 'Binary' || types.isUint8Array(value)) return 'binary';
  return BSON_NUMBERS.includes(type ?? '') ? 'number' : (type ?? 'object');
}

const collatorOf = oncePer((collation: Collation) => {
  const { locale, strength = 3, caseLevel, numericOrdering, alternate } = collation;
  const primary = caseLevel ? 'case' : 'base';
  const secondary = caseLevel ? 'variant' : 'accent';
  return new Intl.Collator(/^[a-z]{2,3}/.exec(textOf(locale))?.[0] ?? 'en', {
    sensitivity: strength === 1 ? primary : strength === 2 ? secondary : 'variant',
    numeric: !!numericOrdering,
    ignorePunctuation: alternate === 'shifted',
  });
});

/** The order of the classes, where the server needs one: inside arrays, and for `$min` and `$max`. */
const CLASS_ORDER = [
  'null',
  'number',
  'string',
  'object',
  'array',
  'binary',
  'ObjectId',
  'boolean',
  'date',
  'Timestamp',
  'pattern',
];

const SURROGATE = /[\ud800-\udfff]/;

function compareTexts(a: string, b: string): number {
  if (a === b) return 0;
  // The server compares UTF-8, which orders these otherwise than JavaScript does.
  if (SURROGATE.test(a) || SURROGATE.test(b)) return Buffer.compare(Buffer.from(a), Buffer.from(b));
  return a < b ? -1 : 1;
}

/** Binary values are ordered by length, then by subtype, then by their bytes. */
function binaryKeyOf(value: unknown): string {
  const bytes = types.isUint8Array(value) ? value : (value as { value(): Uint8Array }).value();
  const { sub_type: ofBson, _subtype: ofMongoose } = value as Record<string, number | undefined>;
  const head = [bytes.length, ofBson ?? ofMongoose ?? 0].map((part) =>
    String(part).padStart(8, '0'),
  );
  return head.join('') + Buffer.from(bytes).toString('hex');
}

const rankOf = (value: unknown): number => CLASS_ORDER.indexOf(classOf(value));

function compareContents(a: object, b: object, collation?: Collation): number {
  const [left, right] = [Object.entries(a as Row), Object.entries(b as Row)];
  for (const [i, [key, value]] of left.entries()) {
    const other = right[i];
    if (!other) return 1;
    const order =
      Math.sign(rankOf(value) - rankOf(other[1])) ||
      compareTexts(key, other[0]) ||
      orderValues(value, other[1], collation);
    if (order !== 0) return order;
  }
  return left.length < right.length ? -1 : 0;
}

/** -1, 0 or 1; NaN for values of different classes, which no comparison matches. */
export function compareValues(a: unknown, b: unknown, collation?: Collation): number {
  const type = classOf(a);
  if (type !== classOf(b)) return NaN;
  switch (type) {
    case 'null':
      return 0;
    case 'string':
      return collation
        ? Math.sign(collatorOf(collation).compare(a as string, b as string))
        : compareTexts(a as string, b as string);
    case 'number':
      return compareNumbers(a, b);
    case 'date':
    case 'boolean':
      return compareNumbers(Number(a), Number(b));
    case 'binary':
      return compareTexts(binaryKeyOf(a), binaryKeyOf(b));
    case 'array':
    case 'object':
      return compareContents(a as object, b as object, collation);
    case 'pattern':
      return compareTexts(textOf(a), textOf(b));
    default:
      return compareTexts(keyOf(a), keyOf(b));
  }
}

/** Like `compareValues`, but any two values have an order. */
export function orderValues(a: unknown, b: unknown, collation?: Collation): number {
  const order = compareValues(a, b, collation);
  if (!Number.isNaN(order)) return order;
  return Math.sign(rankOf(a) - rankOf(b)) || (compareValues(a, NaN) === 0 ? -1 : 1);
}

/** `{ locale: "simple" }` is the same as none. */
export function readCollation(collation: unknown): Collation | undefined {
  const { locale } = (collation ?? {}) as Row;
  return locale && locale !== 'simple' ? (collation as Collation) : undefined;
}

const COLLATION_DEFAULTS: Row = {
  locale: 'simple',
  strength: 3,
  caseLevel: false,
  caseFirst: 'off',
  numericOrdering: false,
  alternate: 'non-ignorable',
  maxVariable: 'punct',
  normalization: false,
  backwards: false,
};

/** The server spells out the defaults of a locale; a declaration need not. */
export function isSameCollation(a: Collation | undefined, b: Collation | undefined): boolean {
  if (!a || !b) return a === b;
  const isSpeltOut = 'version' in a || 'version' in b;
  return Object.entries(COLLATION_DEFAULTS).every(([key, fallback]) => {
    const dependsOnLocale = ['caseFirst', 'alternate', 'normalization', 'backwards'].includes(key);
    if (isSpeltOut && dependsOnLocale && (a[key] === undefined || b[key] === undefined))
      return true;
    return (a[key] ?? fallback) === (b[key] ?? fallback);
  });
}

/** The value as the field stores it. Throws Mongoose's `CastError` for one that it cannot hold. */
export function castAt(root: ObjectNode, path: string, value: unknown): unknown {
  const node = nodeAt(root, path);
  const leaf = node && innermost(node);
  if (!leaf || !('type' in leaf) || ['null', 'pattern', 'array'].includes(classOf(value))) {
    return value;
  }
  return leaf.schemaType?.cast(value) ?? value;
}

const TYPE_NAMES: Record<string, string> = {
  boolean: 'bool',
  ObjectId: 'objectId',
  binary: 'binData',
};

/** The name by which `$type` asks for the value's class. */
export const typeNameOf = (value: unknown): string => TYPE_NAMES[classOf(value)] ?? classOf(value);
