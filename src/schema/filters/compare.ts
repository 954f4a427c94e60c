// How MongoDB types and orders the values of a filter.
import { types } from 'node:util';
import { oncePer } from '../../base/memo';
import { isDate, isList, isObjectId, keyOf, textOf, type Row } from '../../base/values';
import { innermost, nodeAt, type ObjectNode } from '../fields';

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

function rankOf(value: unknown, type: string): number | string {
  if (type === 'number') return typeof value === 'number' ? value : Number(textOf(value));
  if (type === 'date' || type === 'boolean') return Number(value);
  if (type === 'binary') {
    const bytes = types.isUint8Array(value) ? value : (value as { value(): Uint8Array }).value();
    return Buffer.from(bytes).toString('hex');
  }
  return isObjectId(value) ? value.toHexString() : keyOf(value ?? null);
}

/** -1, 0 or 1; NaN for values of different classes, which no comparison matches. */
export function compareValues(a: unknown, b: unknown, collation?: Collation): number {
  const type = classOf(a);
  if (type !== classOf(b)) return NaN;
  if (type === 'string' && collation) {
    return Math.sign(collatorOf(collation).compare(a as string, b as string));
  }
  const [left, right] = type === 'string' ? [a, b] : [rankOf(a, type), rankOf(b, type)];
  return left === right ? 0 : (left as string) < (right as string) ? -1 : 1;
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
