// Regular expressions, as text, for what JSON Schema has no keyword.

import { loadZod } from '../../../base/late-packages';

const day = (): string => loadZod().regexes.date.source.slice(1, -1);
const HOUR = '(?:[01]\\d|2[0-3])';
const HEX = '[0-9a-fA-F]';

export const isoDatePattern = (): string =>
  `^${day()}(?:[Tt ]${HOUR}:[0-5]\\d(?::[0-5]\\d(?:\\.\\d{1,9})?)?(?:[Zz]|[+-]${HOUR}(?::?[0-5]\\d)?)?)?$`;

export const BASE64 = '^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$';

/** By `format`. Other formats are only named: a pattern for them would be wrong or unreadable. */
export const formatPatterns = (): Record<string, string> => ({
  'mongo-object-id': `^${HEX}{24}$`,
  uuid: `^${HEX}{8}(?:-${HEX}{4}){3}-${HEX}{12}$`,
  decimal: '^[+-]?(?:\\d+\\.?\\d*|\\.\\d+)(?:[eE][+-]?\\d+)?$',
  int64: '^-?\\d{1,19}$',
  phone: '^\\+[1-9]\\d{1,14}$',
  zipcode: '^\\d{5}(?:-\\d{4})?$',
  date: `^${day()}$`,
  time: `^${HOUR}:[0-5]\\d(?::[0-5]\\d(?:\\.\\d+)?)?(?:Z|[+-]${HOUR}:[0-5]\\d)?$`,
  md5: `^${HEX}{32}$`,
  sha1: `^${HEX}{40}$`,
  base64: BASE64,
});

/** A key that no object of a request may have. */
export const UNSAFE_KEY = '(?:^|\\.)(?:\\$|(?:__proto__|_bsontype)(?:\\.|$))|\\u0000';

/** A key that cannot be part of a path either. */
export const UNSAFE_PATH = `${UNSAFE_KEY}|(?:^|\\.)(?:constructor|prototype)?(?:\\.|$)`;

export const SEGMENT = '(?!\\$|(?:__proto__|_bsontype|constructor|prototype)(?:\\.|$))[^.\\u0000]+';

export const POSITION = '(?:0|[1-9]\\d*)';

/** The positions from 0 to `last`. */
export function positionsUpTo(last: number): string {
  const digits = String(last);
  const shorter = digits.length > 1 ? ['0', `[1-9]\\d{0,${digits.length - 2}}`] : [];
  const lower = [...digits].flatMap((digit, at) => {
    const first = at === 0 && digits.length > 1 ? 1 : 0;
    const rest = digits.length - at - 1;
    if (Number(digit) <= first) return [];
    return [
      `${digits.slice(0, at)}[${first}-${Number(digit) - 1}]${rest > 0 ? `\\d{${rest}}` : ''}`,
    ];
  });
  return `(?:${[...shorter, ...lower, digits].join('|')})`;
}

/** JSON Schema reads patterns as Unicode ones, whose syntax is stricter. */
export function isPortable(source: string): boolean {
  try {
    return !!new RegExp(source, 'u');
  } catch {
    return false;
  }
}
