import once from 'lodash/once';
import type { z } from 'zod';
import { BoundedCache, oncePer } from '../../base/memo';
import { isPrototypeKey } from '../../base/paths';
import { didYouMean, nearest } from '../../base/suggest';
import { isRecord, type Row } from '../../base/values';
import { keySchemas } from './key-schemas';
import type { JsonPath, Source } from './source';

type KeyTable = Record<string, z.ZodType>;
export type Checked<Known extends KeyTable> = {
  [Key in keyof Known]?: z.output<Known[Key]>;
} & Row;

/** The schemas of the keys that hold rules, each with whether it stands on a field. */
const ruleSchemas = once(() => {
  const all = keySchemas();
  const onRows = [
    ...Object.values(all.ACTION_OPTIONS),
    all.STATE_ACTION_OPTIONS.access,
    all.NAMED_RULE,
  ];
  return new Map<unknown, boolean>([
    ...onRows.map((schema) => [schema, false] as const),
    ...Object.values(all.ACCESS_OPTIONS).map((schema) => [schema, true] as const),
  ]);
});

/** Two letters from `access`, and no slip for it. */
const REAL_WORDS = ['accept', 'accepts', 'accent', 'accents', 'success', 'excess', 'across'];
const OBSOLETE_KEYS = new Map([
  ['readScopes', 'readAccess'],
  ['writeScopes', 'writeAccess'],
]);

/** The key that guards data and that `key` was probably meant to be. */
export function intendedGuard(key: string): string | undefined {
  const guard =
    OBSOLETE_KEYS.get(nearest(key, OBSOLETE_KEYS.keys()) ?? '') ??
    nearest(key, [...Object.keys(keySchemas().ACCESS_OPTIONS), 'access']);
  return REAL_WORDS.includes(key) ? undefined : guard;
}

const isReserved = (segment: string): boolean =>
  !segment || isPrototypeKey(segment) || /^\$|\0/.test(segment);

export function checkName(key: string, at: JsonPath, source: Source): boolean {
  if (!(key.includes('.') ? key.split('.').some(isReserved) : isReserved(key))) return true;
  source.error(at, {
    code: 'invalid-name',
    message: `"${key}" is not allowed as a name.`,
    suggestion: 'Choose a name that JavaScript and MongoDB do not reserve.',
  });
  return false;
}

/** Whether the value is a number or a Boolean that would do, had it not been written as text. */
function isQuoted(value: unknown, schema: z.ZodType): boolean {
  if (typeof value !== 'string' || !/^(true|false|0|[1-9]\d*)$/.test(value)) return false;
  return schema.safeParse(JSON.parse(value)).success;
}

const verdictsOf = oncePer<z.ZodType, BoundedCache<boolean>>(() => new BoundedCache(100));

/** Definitions repeat a few plain values, and a union is slow to take them. */
function fits(schema: z.ZodType, value: unknown): boolean {
  const judge = (): boolean => schema.safeParse(value).success;
  const isPlain =
    typeof value === 'boolean' || typeof value === 'number' || typeof value === 'string';
  return isPlain ? verdictsOf(schema).get(value, judge) : judge();
}

function reportUnknown(
  key: string,
  known: KeyTable,
  at: JsonPath,
  source: Source,
  strict: boolean,
): void {
  const message = `Unknown option "${key}".`;
  const guard = intendedGuard(key);
  const guess = key === 'optional' ? undefined : didYouMean(key, Object.keys(known));
  if (guard) {
    const suggestion =
      guard in known
        ? `Did you mean "${guard}"?`
        : 'Rules stand in "readAccess" and "writeAccess" on a field, and in "access" at the top level.';
    source.error(at, {
      code: 'guard-misspelt',
      message: `${message} Ignoring it could expose data.`,
      suggestion,
    });
  } else if (strict) {
    const suggestion = guess ?? `Use one of: ${Object.keys(known).join(', ')}.`;
    source.error(at, { code: 'unknown-option', message, suggestion });
  } else {
    const suggestion = guess ?? 'It has no effect on the model.';
    source.warn(at, { code: guess ? 'near-miss' : 'unknown-option', message, suggestion });
  }
}

/**
 * Checks each key of an object, and returns those that are fit to use. An unknown key is kept with
 * a warning, unless the object is `strict` because it guards or deletes data.
 */
export function checkKeys<Known extends KeyTable>(
  object: Row,
  known: Known,
  path: JsonPath,
  source: Source,
  { strict = false }: { strict?: boolean } = {},
): Checked<Known> {
  const checked: Row = {};
  for (const [key, value] of Object.entries(object)) {
    const at = [...path, key];
    if (value === undefined || (isPrototypeKey(key) && !checkName(key, at, source))) continue;
    const schema = Object.hasOwn(known, key) ? known[key] : undefined;
    if (!schema) reportUnknown(key, known, at, source, strict);
    else if (!fits(schema, value)) {
      const message = `Invalid value for "${key}".`;
      const suggestion = isQuoted(value, schema) ? 'Write it without quotes.' : schema.description;
      source.error(at, { code: 'invalid-option', message, suggestion });
      continue;
    }
    const isOnField = ruleSchemas().get(schema);
    if (isOnField !== undefined) source.ruleLists.push({ rules: value, at, isOnField });
    // Mongoose changes the options of an index in place.
    checked[key] = key === 'index' && isRecord(value) ? { ...value } : value;
  }
  return checked as Checked<Known>;
}
