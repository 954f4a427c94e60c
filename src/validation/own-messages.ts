// The messages that a definition gives its options, as `[value, message]`.

import { UniqueConstraintError, type Failure, type IssuePath } from '../base/errors';
import { valueAt } from '../base/paths';
import { isList, isRecord, textOf, type Row } from '../base/values';
import { withUniqueMessage } from '../integrity/unique';
import type { Shape } from './shape';
import { shapesAlong } from './walk/dotted';

/** The options behind each type of failure. */
const OPTIONS_BY_TYPE: Record<string, string[]> = {
  required: ['required'],
  min: ['min', 'minLength', 'minlength'],
  max: ['max', 'maxLength', 'maxlength'],
  enum: ['enum'],
  format: ['match'],
};

/** An option's value and its message, in each of the forms that Mongoose takes. */
function readOption(name: string, option: unknown): unknown[] {
  if (name === 'enum') return isRecord(option) ? [option.values, option.message] : [];
  if (name === 'required' && typeof option === 'string') return [true, option];
  return isList(option) ? option : [];
}

/** Fills in Mongoose's placeholders, such as `{VALUE}`, in one pass: a client's text stays text. */
function spell(message: unknown, facts: Row): string | undefined {
  if (typeof message === 'function') return textOf((message as (facts: Row) => unknown)(facts));
  if (typeof message !== 'string') return undefined;
  return message.replace(/\{([A-Z]+)\}/g, (placeholder, name: string) => {
    const key = name.toLowerCase();
    return Object.hasOwn(facts, key) ? textOf(facts[key]) : placeholder;
  });
}

const originAt = (root: Shape, path: IssuePath): Shape['origin'] =>
  shapesAlong(root, path.join('.').split('.'))?.at(-1)?.origin;

function ownMessage(
  root: Shape,
  input: unknown,
  { path, leaf, predicate }: Failure,
): string | undefined {
  // A named validator fails with the same type as a pattern.
  if (!predicate || (leaf.type === 'format' && !predicate.startsWith('must match')))
    return undefined;
  const names = OPTIONS_BY_TYPE[leaf.type] ?? [];
  const origin = originAt(root, path);
  if (!origin || origin.purpose === 'search') return undefined;
  const { options } = origin.node;
  const name = names.find((key) => options[key] !== undefined);
  if (!name) return undefined;
  const [limit, message] = readOption(name, options[name]);
  const given = valueAt(input, path);
  const value = isRecord(given) || isList(given) ? JSON.stringify(given) : given;
  const length = (given as { length?: number } | undefined)?.length;
  return spell(message, { path: path.join('.'), value, length, [name.toLowerCase()]: limit });
}

export function withOwnMessages(root: Shape, input: unknown, failures: Failure[]): Failure[] {
  return failures.map((failure) => {
    const { leaf, path } = failure;
    if (leaf instanceof UniqueConstraintError) {
      const model = originAt(root, path)?.model;
      return model ? { path, leaf: withUniqueMessage(model, leaf) } : failure;
    }
    const message = ownMessage(root, input, failure);
    return message ? { path: failure.path, leaf: { type: failure.leaf.type, message } } : failure;
  });
}
