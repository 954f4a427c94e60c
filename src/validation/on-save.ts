// The Mongoose validators for what Mongoose has no option of its own.
import pick from 'lodash/pick';
import mongoose, { type SchemaType } from 'mongoose';
import { isList, textOf, toList, type Row } from '../base/values';
import { validationErrorOf } from '../mongoose/casting';
import { markLibraryFunction } from '../mongoose/library-functions';
import type { ValidatorEntry } from '../mongoose/schemas';
import {
  DEFAULT_LIMITS,
  reflectPath,
  type FieldNode,
  type ValidatorFunction,
} from '../schema/fields';
import { addedValidator, builtInFormat, traitsOf, type ScalarType } from '../schema/scalars';
import { execute } from './execute';
import { foreignShape } from './foreign';
import { leafOf } from './leaves';
import { elements } from './walk/collections';

/** `isPlain`: it runs no code of the application's, and answers at once. */
function validator(
  type: string,
  check: (value: unknown) => unknown,
  isPlain = true,
): ValidatorEntry {
  return { type, validator: isPlain ? markLibraryFunction(check) : check };
}

export function namedValidator(name: string, path: string): ValidatorEntry {
  const added = addedValidator(name);
  const format = builtInFormat(name);
  return validator(
    'format',
    (value) => {
      if (value === null) throw new Error(`"${path}" cannot be null; unset it instead.`);
      if (value === '') return true;
      if (added) return execute(foreignShape(added), value, {}, DEFAULT_LIMITS).then(() => true);
      if (format && !format.test(textOf(value)))
        throw new Error(`"${path}" must be ${format.noun}.`);
      return true;
    },
    !added,
  );
}

export function lengthValidator(
  min = 0,
  max = Infinity,
  messages: { min?: string; max?: string } = {},
): ValidatorEntry {
  return validator('length', (value) => {
    const length = isList(value) ? value.length : 0;
    if (length < min) throw new Error(messages.min ?? `Must have at least ${elements(min)}.`);
    if (length > max) throw new Error(messages.max ?? `Cannot have more than ${elements(max)}.`);
    return true;
  });
}

/** Mongoose has `min`, `max` and `enum` for Number, and ignores them on its other numeric types. */
export function numericValidators(type: ScalarType, options: Row): ValidatorEntry[] {
  const { isNumeric, needsText } = traitsOf(type);
  if (!isNumeric || type === 'Number') return [];
  const { validators } = new mongoose.Schema.Types.Number('', pick(options, 'min', 'max', 'enum'));

  return (validators as ValidatorEntry[]).map((entry) => ({
    ...entry,
    enumValues: needsText ? entry.enumValues?.map(textOf) : entry.enumValues,
    validator: (value) =>
      value === null || (entry.validator as ValidatorFunction)(Number(textOf(value))),
  }));
}

/** Mongoose runs the validators of an array, but not those of the arrays inside it. */
export function innerArraysValidator(inner: ValidatorEntry[]): ValidatorEntry {
  return validator(
    'length',
    (value) =>
      toList(value).every((item) =>
        inner.every((entry) => (entry.validator as ValidatorFunction)(item)),
      ),
    false,
  );
}

function checkItem(node: FieldNode, item: unknown, position: number): void {
  const fail = (predicate: string): never => {
    throw new Error(`Element ${position} ${predicate}`);
  };
  if ('type' in node) {
    const [issue] = leafOf(node).schema().safeParse(item).error?.issues ?? [];
    if (issue) fail(issue.message);
  } else if (node.kind === 'tuple') checkTuple(node.items, item);
  else if (node.kind === 'array') {
    (isList(item) ? item : fail('must be an array.')).forEach((inner) =>
      checkItem(node.element, inner, position),
    );
  } else if (node.kind === 'object') {
    const error = validationErrorOf(node.schemaType as SchemaType, item);
    if (error) fail(`is not valid: ${error.message}`);
  }
}

function checkTuple(items: readonly FieldNode[], value: unknown): void {
  if (!isList(value) || value.length !== items.length)
    throw new Error(`Tuple must be exactly ${elements(items.length)}.`);
  items.forEach((node, position) => {
    // As an `unset` step leaves it, and as a deleted target is included.
    const isEmptyReference =
      node.kind === 'reference' && !node.required && value[position] === null;
    if (!isEmptyReference) checkItem(node, value[position], position);
  });
}

export function tupleValidator(types: readonly SchemaType[]): ValidatorEntry {
  const items = types.map((type) => reflectPath(type, ''));
  return validator(
    'tuple',
    (value) => {
      // An empty array is Mongoose's default.
      if (value !== null && !(isList(value) && value.length === 0)) checkTuple(items, value);
      return true;
    },
    false,
  );
}
