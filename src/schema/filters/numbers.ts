// MongoDB's arithmetic on its four numeric types. A JavaScript number would round two of them.
import mongoose from 'mongoose';
import { textOf } from '../../base/values';

/** `digits` times ten to the `exponent`. */
type Decimal = [digits: bigint, exponent: number];

const bsonTypeOf = (value: unknown): unknown => (value as { _bsontype?: string })._bsontype;

const isDecimal = (value: unknown): boolean => bsonTypeOf(value) === 'Decimal128';

function primitiveOf(value: unknown): number | bigint {
  if (typeof value === 'number' || typeof value === 'bigint') return value;
  return bsonTypeOf(value) === 'Long' ? BigInt(textOf(value)) : Number(textOf(value));
}

/** Undefined for NaN and the infinities. The server rounds a double to `precision` digits. */
function decimalOf(value: unknown, precision: number): Decimal | undefined {
  const number = isDecimal(value) ? textOf(value) : primitiveOf(value);
  const text = typeof number === 'number' ? number.toPrecision(precision) : String(number);
  const [, whole, fraction = '', exponent = 0] =
    /^(-?\d+)(?:\.(\d+))?(?:e(.+))?$/i.exec(text) ?? [];
  return whole ? [BigInt(whole + fraction), Number(exponent) - fraction.length] : undefined;
}

function aligned([a, m]: Decimal, [b, n]: Decimal): [bigint, bigint, exponent: number] {
  const exponent = Math.min(m, n);
  return [a * 10n ** BigInt(m - exponent), b * 10n ** BigInt(n - exponent), exponent];
}

function comparables(a: unknown, b: unknown): [number | bigint, number | bigint, ...unknown[]] {
  if (!isDecimal(a) && !isDecimal(b)) return [primitiveOf(a), primitiveOf(b)];
  const [left, right] = [decimalOf(a, 34), decimalOf(b, 34)];
  if (left && right) return aligned(left, right);
  // Beside NaN or an infinity, every finite number compares as zero does.
  return [left ? 0 : primitiveOf(a), right ? 0 : primitiveOf(b)];
}

/** -1, 0 or 1. NaN equals itself, and gives NaN beside any other number. */
export function compareNumbers(a: unknown, b: unknown): number {
  const [left, right] = comparables(a, b);
  if (Number.isNaN(left) !== Number.isNaN(right)) return NaN;
  return left < right ? -1 : left > right ? 1 : 0;
}

function calculateDecimal(operator: '$inc' | '$mul', a: Decimal, b: Decimal): unknown {
  const [left, right, exponent] = aligned(a, b);
  const text =
    operator === '$inc' ? `${left + right}E${exponent}` : `${a[0] * b[0]}E${a[1] + b[1]}`;
  return mongoose.mongo.Decimal128.fromStringWithRounding(text);
}

/** The sum or the product, in the wider of the two types. */
export function calculate(operator: '$inc' | '$mul', a: unknown, b: unknown): unknown {
  const [first, second] = isDecimal(a) || isDecimal(b) ? [decimalOf(a, 15), decimalOf(b, 15)] : [];
  if (first && second) return calculateDecimal(operator, first, second);
  const [left, right] = [primitiveOf(a), primitiveOf(b)];
  const isLong =
    (typeof left === 'bigint' || typeof right === 'bigint') &&
    [left, right].every((number) => Number.isInteger(Number(number)));
  if (isLong)
    return operator === '$inc' ? BigInt(left) + BigInt(right) : BigInt(left) * BigInt(right);
  return operator === '$inc' ? Number(left) + Number(right) : Number(left) * Number(right);
}
