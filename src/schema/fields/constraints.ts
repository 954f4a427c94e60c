import { types } from 'node:util';
import type { SchemaType } from 'mongoose';
import { validatorsOf } from '../../mongoose/schemas';
import type { Annotation, Constraints } from './nodes';

/** The `type` of the Mongoose validators that stand for an annotation. */
export const ANNOTATED_VALIDATORS = ['format', 'length', 'tuple'];

export const NO_CONSTRAINTS: Constraints = Object.freeze({ patterns: [], functions: [] });

type Writable<Fields> = { -readonly [Key in keyof Fields]: Fields[Key] };

/** Reads the path's validators rather than its options, to see those that code has added. */
export function constraintsOf(schemaType: SchemaType, annotation?: Annotation): Constraints {
  const patterns: RegExp[] = [];
  const functions: Constraints['functions'][number][] = [];
  const { validator, minLength, maxLength } = annotation ?? {};
  const found: Writable<Constraints> = { validator, minLength, maxLength, patterns, functions };

  for (const entry of validatorsOf(schemaType)) {
    const { type = '', validator: check, message } = entry;
    if (type === 'enum') found.enum = entry.enumValues;
    else if (type === 'minlength') found.minLength = entry.minlength;
    else if (type === 'maxlength') found.maxLength = entry.maxlength;
    else if (type === 'regexp' && entry.regexp) patterns.push(entry.regexp);
    else if ((type === 'min' || type === 'max') && typeof entry[type] !== 'function') {
      const isDate = schemaType.instance === 'Date';
      found[type] = isDate ? new Date(entry[type] as Date) : Number(entry[type]);
    } else if (types.isRegExp(check)) patterns.push(check);
    else if (check && !['required', 'allowNull', ...ANNOTATED_VALIDATORS].includes(type)) {
      // Mongoose's own templates speak of paths and validators, which mean nothing to a client.
      const isPlainText = typeof message === 'string' && !/\{[A-Z]+\}/.test(message);
      functions.push({ check, message: isPlainText ? message : undefined });
    }
  }
  return Object.freeze(found);
}
