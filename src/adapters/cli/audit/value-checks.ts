// Judges rows as the driver reads them. A document would hide the damage, by casting and by
// defaults, and would cost many times the read.
import { types } from 'node:util';
import type { mongo, SchemaType } from 'mongoose';
import { oncePer } from '../../../base/memo';
import { ANY_KEY, isPrototypeKey, joinPath } from '../../../base/paths';
import { isDate, isList, isObjectId, isRecord, textOf, type Row } from '../../../base/values';
import { READABLE_HASHES } from '../../../integrity/hash';
import { isClearedByNull } from '../../../model';
import { defaultsToList, validatorsOf } from '../../../mongoose/schemas';
import { hasFixedDefault } from '../../../mongoose/stored-values';
import { variantNodeOf, type FieldNode, type ObjectNode } from '../../../schema/fields';
import type { ScalarType } from '../../../schema/scalars';

export interface Flaw {
  kind: 'invalid-value' | 'unstored-default' | 'unknown-field';
  path: string;
  /** What is said of the field, such as "is absent". It never has the value. */
  cause: string;
  /** Of a default. */
  schemaType?: SchemaType;
}

/** What the checks of a row report to. */
export interface Inspection {
  /** The way to the value that is being checked. */
  readonly keys: (string | number)[];
  report(flaw: Flaw): void;
  /** For a validator that answers later. */
  reportUnless(passes: Promise<unknown>, flaw: Flaw): void;
}

export type ValueCheck = (value: unknown, inspection: Inspection) => void;

const invalid = (path: string, cause: string): Flaw => ({ kind: 'invalid-value', path, cause });

const bsonTypeOf = (value: unknown): unknown => (value as { _bsontype?: string })._bsontype;
const isStoredNumber = (value: unknown): boolean =>
  typeof value === 'number' && !Number.isNaN(value);

/** Whether a filter by the value that a document shows finds the stored one. */
const IS_STORED_AS: Record<ScalarType, (value: unknown) => boolean> = {
  String: (value) => typeof value === 'string',
  Number: isStoredNumber,
  Double: (value) => typeof value === 'number',
  Int32: (value) => typeof value === 'number' && value === (value | 0),
  BigInt: (value) =>
    typeof value === 'bigint' || Number.isSafeInteger(value) || bsonTypeOf(value) === 'Long',
  Decimal128: (value) => bsonTypeOf(value) === 'Decimal128' || Number.isSafeInteger(value),
  Boolean: (value) => typeof value === 'boolean',
  Date: (value) => isDate(value) && !Number.isNaN(value.getTime()),
  ObjectId: isObjectId,
  Buffer: (value) => bsonTypeOf(value) === 'Binary',
  UUID: (value) => bsonTypeOf(value) === 'Binary' && (value as mongo.Binary).sub_type === 4,
};

/** By the `type` of Mongoose's validators and ours. Any other is a function of the application. */
const CAUSES: Record<string, string> = {
  enum: 'is outside its enum',
  min: 'is below its min',
  max: 'is above its max',
  minlength: 'is too short',
  maxlength: 'is too long',
  regexp: 'does not match its pattern',
  format: 'fails its validator',
  length: 'has too few or too many elements',
  tuple: 'does not fit its tuple',
  allowNull: 'is null',
};

/** Setters run on a filter's value too, so it never equals such a stored one. */
const TEXT_FORMS: [option: string, cause: string, apply: (text: string) => string][] = [
  ['trim', 'has spaces around it', (text) => text.trim()],
  ['lowercase', 'is not in lower case', (text) => text.toLowerCase()],
  ['uppercase', 'is not in upper case', (text) => text.toUpperCase()],
];

function validatorChecks({ schemaType }: FieldNode, path: string): ValueCheck[] {
  return (schemaType ? validatorsOf(schemaType) : []).flatMap((entry): ValueCheck[] => {
    const { validator, type = '', min, max } = entry;
    const isPattern = types.isRegExp(validator);
    const cause = CAUSES[isPattern ? 'regexp' : type];
    if (!validator || !cause || typeof (min ?? max) === 'function') return [];
    const flaw = invalid(path, cause);
    const check: ValueCheck = (value, inspection) => {
      try {
        const answer = isPattern ? validator.test(textOf(value)) : validator.call(undefined, value);
        if (answer === true || answer === undefined) return;
        if (types.isPromise(answer)) inspection.reportUnless(answer, flaw);
        else if (!answer) inspection.report(flaw);
      } catch {
        inspection.report(flaw);
      }
    };
    return [check];
  });
}

const checkThat =
  (passes: (value: never) => boolean, flaw: Flaw): ValueCheck =>
  (value, inspection) => {
    if (!passes(value as never)) inspection.report(flaw);
  };

function textChecks({ options, required }: FieldNode, path: string): ValueCheck[] {
  const checks = TEXT_FORMS.filter(([option]) => options[option]).map(([, cause, apply]) =>
    checkThat((text: string) => apply(text) === text, invalid(path, cause)),
  );
  if (required)
    checks.push(checkThat((text) => text !== '', invalid(path, 'is required, but empty')));
  const isHash = (text: string): boolean =>
    text === '' || READABLE_HASHES.some((it) => it.test(text));
  if (options.hash) checks.push(checkThat(isHash, invalid(path, 'is no hash that verify() reads')));
  return checks;
}

/** The marks of the library, and those of `@bedrockio/model`. */
const isMark = (key: string): boolean => key.startsWith('_') || key === 'deletedRefs';

/** `skipped` are the fields that another audit looks at. */
export function objectCheck(
  node: ObjectNode,
  path: string,
  skipped: readonly string[] = [],
  isStrict = true,
): ValueCheck {
  const isStrictHere = node.schema ? node.schema.get('strict') !== false : isStrict;
  const stored = [...node.fields].filter(([, field]) => field.kind !== 'virtual');
  const known = new Set(stored.map(([key]) => key));
  const checked = stored.filter(([key]) => !skipped.includes(key));
  const keys = checked.map(([key]) => key);
  const checks = checked.map(([key, field]) =>
    fieldCheck(field, joinPath(path, key), isStrictHere),
  );
  return (value, inspection) => {
    const object = value as Row;
    for (let i = 0; i < keys.length; i++) {
      const key = keys[i] as string;
      const part = object[key];
      inspection.keys.push(key);
      // A field may be named like a member of every object.
      (checks[i] as ValueCheck)(typeof part === 'function' ? undefined : part, inspection);
      inspection.keys.pop();
    }
    if (!isStrictHere) return;
    for (const key in object) {
      if (known.has(key) || isMark(key)) continue;
      inspection.report({
        kind: 'unknown-field',
        path: joinPath(path, key),
        cause: 'is stored, but not in the definition',
      });
    }
  };
}

function variantsCheck(node: ObjectNode, path: string, isStrict: boolean): ValueCheck {
  if (!node.variants) return objectCheck(node, path, [], isStrict);
  const checkOf = oncePer((variant: ObjectNode) => objectCheck(variant, path, [], isStrict));
  return (value, inspection) => checkOf(variantNodeOf(node, value))(value, inspection);
}

function elementsCheck(element: FieldNode, path: string): ValueCheck {
  const check = fieldCheck(element, path, true);
  return (container, inspection) => {
    for (const [key, value] of isList(container)
      ? container.entries()
      : Object.entries(container as Row)) {
      inspection.keys.push(key);
      check(value, inspection);
      inspection.keys.pop();
    }
  };
}

const isMapValue = (value: unknown): boolean =>
  isRecord(value) && Object.keys(value).every((key) => !/^\$|\./.test(key) && !isPrototypeKey(key));

/** What a value must be, and the checks of one that is. */
function shapeOf(
  node: FieldNode,
  path: string,
  isStrict: boolean,
): [noun: string, test: (value: unknown) => boolean, ValueCheck[]] {
  if ('type' in node)
    return [
      node.type,
      IS_STORED_AS[node.type],
      node.type === 'String' ? textChecks(node, path) : [],
    ];
  if (node.kind === 'object') return ['object', isRecord, [variantsCheck(node, path, isStrict)]];
  if (node.kind === 'array') return ['array', isList, [elementsCheck(node.element, path)]];
  if (node.kind === 'map')
    return ['Map', isMapValue, [elementsCheck(node.element, joinPath(path, ANY_KEY))]];
  return node.kind === 'tuple' ? ['array', isList, []] : ['value', () => true, []];
}

const ABSENT = 'is required, but absent';

const isNestedObject = (node: FieldNode): node is ObjectNode =>
  node.kind === 'object' && !node.subdocument;

/** Where a nested object is null, none of its defaults shows. */
const requiredPathsIn = (node: ObjectNode, path: string): string[] =>
  [...node.fields].flatMap(([key, field]) => {
    if (isNestedObject(field)) return requiredPathsIn(field, joinPath(path, key));
    return field.required ? joinPath(path, key) : [];
  });

function absenceCheck(node: FieldNode, path: string, present: ValueCheck[]): ValueCheck {
  const { schemaType } = node;
  const as =
    (shown: unknown): ValueCheck =>
    (_value, inspection) =>
      present.forEach((check) => check(shown, inspection));
  if (!schemaType) return as({});
  if (hasFixedDefault(schemaType)) {
    const flaw: Flaw = {
      kind: 'unstored-default',
      path,
      cause: 'shows a default that is not stored',
      schemaType,
    };
    return (_value, inspection) => inspection.report(flaw);
  }
  if (typeof node.options.default === 'function') return () => {};
  const showsEmptyList =
    (node.kind === 'array' || node.kind === 'tuple') && defaultsToList(schemaType);
  if (showsEmptyList) return as([]);
  // Mongoose makes up the id of a subdocument.
  const isMissed = node.required && !node.options.auto;
  return checkThat(() => !isMissed, invalid(path, ABSENT));
}

function fieldCheck(node: FieldNode, path: string, isStrict: boolean): ValueCheck {
  const [noun, isOfType, inner] = shapeOf(node, path, isStrict);
  // A stored hash is not held to the rules of its plain text.
  const validators = node.options.hash ? [] : validatorChecks(node, path);
  const checks = [...validators, ...inner];
  const absent = absenceCheck(node, path, checks);
  const isClearable = !!node.schemaType && isClearedByNull(node.schemaType);
  const missedUnderNull = isNestedObject(node) ? requiredPathsIn(node, path) : [];
  const [wrongType, nullValue] = [
    invalid(path, `is no ${noun}`),
    invalid(path, 'is required, but null'),
  ];
  return (value, inspection) => {
    if (value === undefined) absent(value, inspection);
    else if (value === null) {
      for (const missed of missedUnderNull) inspection.report(invalid(missed, ABSENT));
      if (node.required) inspection.report(nullValue);
      else if (!isClearable) for (const check of validators) check(value, inspection);
    } else if (isOfType(value)) for (const check of checks) check(value, inspection);
    else inspection.report(wrongType);
  };
}
