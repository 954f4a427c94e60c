// The options of one path.
import type { SchemaType } from 'mongoose';
import type { Row } from '../../base/values';
import { pathStateOf } from '../../mongoose/plain-schemas';
import { attempt } from '../../read/serialize';
import { intendedGuard, isTyped, keySchemas } from '../../schema/definition';
import { toJsonValue, type FieldSketch } from '../sketch';
import { sourceOf } from './built-ins';
import { readDefault } from './defaults';
import { noteCode, type SchemaPosition } from './reading';
import { readValidators } from './validators';

/** Read from what they did to the path or to the schema's indexes; or, on this type, they did nothing. */
const READ_ELSEWHERE = new Set(
  `type of _id auto default required enum min max minlength maxlength minLength maxLength match validate
  trim lowercase uppercase get set select immutable alias ref index unique sparse text expires
  excludeIndexes dropDups background`.split(/\s+/),
);

/** Mongoose ignores these, and a definition would not. */
const MEANINGFUL_HERE = [
  'hash',
  'states',
  'graphql',
  'attributes',
  'count',
  'justOne',
  'mustExist',
  'acyclic',
  'sameAs',
];
const SHARED_OPTIONS = [
  'description',
  'allowNull',
  'refPath',
  'subtype',
  'minimize',
  'castNonArrays',
  'cast',
  'populate',
];

/** The model that `ref` names: as text, as a model, or by a function that needs no document. */
export function modelNameIn(ref: unknown): string | undefined {
  const nameOf = (given: unknown): string | undefined => {
    const name = (given as { modelName?: unknown } | undefined)?.modelName ?? given;
    return typeof name === 'string' ? name : undefined;
  };
  const isConstant = /^\(\)\s*=>\s*([\w$.]+|'[^']*'|"[^"]*")$/.test(sourceOf(ref));
  return nameOf(
    isConstant && !sourceOf(ref).includes('this') ? attempt(ref as () => unknown) : ref,
  );
}

export function readRef(ref: unknown, reading: SchemaPosition): Row {
  const name = modelNameIn(ref);
  if (ref && !name) noteCode(reading, 'A function chooses the model that it refers to', '.ref(…)');
  return name ? { ref: name } : {};
}

/** Those of plugins are kept, for the day that `extend` applies the plugin again. */
function readOtherOptions(type: SchemaType, reading: SchemaPosition): Row {
  const options: Row = {};
  for (const [key, value] of Object.entries(type.options)) {
    if (value === undefined || value === null || READ_ELSEWHERE.has(key) || /^[$_]/.test(key))
      continue;
    const json = toJsonValue(value);
    const isMisread =
      !SHARED_OPTIONS.includes(key) &&
      (MEANINGFUL_HERE.includes(key) ||
        Object.hasOwn(keySchemas().FIELD_OPTIONS, key) ||
        !!intendedGuard(key) ||
        !isTyped({ type: 'String', [key]: json }));
    if (isMisread)
      reading.note(
        reading.path,
        `The option "${key}" is left out: it would mean something else in a definition.`,
      );
    else if (json === undefined)
      noteCode(reading, `The option "${key}" is code`, `.options.${key} = …`);
    else options[key] = json;
  }
  return options;
}

function readAccessors(type: SchemaType, reading: SchemaPosition): Row {
  const { builtIns } = reading;
  const { setters, getters } = pathStateOf(type);
  const options: Row = {};
  for (const setter of setters) {
    const option = builtIns.optionOfSetter(setter);
    if (option) options[option] = true;
    else if (!builtIns.has(setter)) noteCode(reading, 'A setter', '.set(…)');
  }
  for (const getter of getters) if (!builtIns.has(getter)) noteCode(reading, 'A getter', '.get(…)');
  return options;
}

export function readOptions(type: SchemaType, field: FieldSketch, reading: SchemaPosition): Row {
  const { selected, immutable, duplicateMessage } = pathStateOf(type);
  if (typeof immutable === 'function')
    noteCode(reading, 'A function decides whether it is immutable', '.immutable(…)');
  if (duplicateMessage)
    reading.note(
      reading.path,
      'The message of "unique" is left out: a conflict is a UniqueConstraintError.',
    );
  return {
    ...(field.kind !== 'array' && readRef(type.options.ref, reading)),
    ...readValidators(type, reading),
    ...readDefault(type, field, reading),
    ...readAccessors(type, reading),
    ...(selected !== undefined && { select: selected }),
    ...(!!immutable && typeof immutable !== 'function' && { immutable: true }),
    ...readOtherOptions(type, reading),
  };
}
