// The options that stand for a path's validators.
import type { SchemaType } from 'mongoose';
import { toList, type Row } from '../../base/values';
import { pathStateOf } from '../../mongoose/plain-schemas';
import type { ValidatorEntry } from '../../mongoose/schemas';
import { attempt } from '../../read/serialize';
import { toJsonValue } from '../sketch';
import { named, noteCode, type SchemaPosition } from './reading';

/** The option for a validator of Mongoose's own, and its value. */
function optionOf(entry: ValidatorEntry, type: SchemaType): [string, unknown] | undefined {
  const { enumValues, regexp, minlength, maxlength } = entry;
  const boundOf = (bound: unknown): unknown =>
    type.instance === 'Date' && typeof bound !== 'function'
      ? new Date(bound as string)
      : typeof bound === 'string'
        ? Number(bound)
        : bound;
  switch (entry.type) {
    case 'required':
      return typeof pathStateOf(type).requirement === 'function' ? undefined : ['required', true];
    case 'enum':
      return ['enum', enumValues];
    case 'min':
    case 'max':
      return [entry.type, boundOf(entry[entry.type])];
    case 'minlength':
      return ['minLength', Math.max(0, Math.ceil(Number(minlength)))];
    case 'maxlength':
      return ['maxLength', Math.floor(Number(maxlength))];
    case 'regexp':
      return regexp && !regexp.sticky ? ['match', String(regexp)] : undefined;
  }
}

/** Mongoose wraps the message of `maxLength` in a function, which gives it back when it has nothing to fill in. */
function messageOf(
  { message }: ValidatorEntry,
  { options }: SchemaType,
  { builtIns }: SchemaPosition,
): unknown {
  if (!builtIns.has(message)) return message;
  const [, given] = toList<unknown>(options.maxLength ?? options.maxlength);
  if (given !== undefined) return given;
  const text = attempt(() => (message as (facts: Row) => unknown)({}));
  return typeof text === 'string' && !text.includes('undefined') ? text : message;
}

export function readValidators(type: SchemaType, reading: SchemaPosition): Row {
  const options: Row = {};
  for (const entry of pathStateOf(type).validators) {
    // The option `allowNull` is copied as it stands.
    if (entry.type === 'allowNull') continue;
    const [key, given] = optionOf(entry, type) ?? [];
    const value = toJsonValue(given, true);
    if (!key || value === undefined || key in options) {
      if (entry.type === 'required')
        noteCode(reading, 'A function decides whether it is required', '.required(…)');
      else
        noteCode(
          reading,
          key ? `A "${key}" that JSON cannot say` : named('A validator', entry.validator),
          '.validate(…)',
        );
      continue;
    }
    const message = messageOf(entry, type, reading);
    options[key] = value;
    if (reading.builtIns.isUsualMessage(message)) continue;
    if (typeof message !== 'string')
      noteCode(reading, `A function makes the message of "${key}"`, `.${key.toLowerCase()}(…)`);
    else options[key] = key === 'enum' ? { values: value, message } : [value, message];
  }
  return options;
}
