// People edit migrations, so each step is checked before any runs.
import { isDeepStrictEqual } from 'node:util';
import { MigrationError } from '../../../base/errors';
import { overlaps } from '../../../base/paths';
import { didYouMean } from '../../../base/suggest';
import { isBlank, isList, isRecord, toList, type Row } from '../../../base/values';
import { SCALAR_TYPES } from '../../../schema/scalars';
import { elementsAround, isEverySegment, segmentsOfStep } from '../step-paths';
import { castToType, mappedValueOf } from '../step-values';
import {
  changedPathsOf,
  fieldPathOf,
  hasBlank,
  isFieldStep,
  type DataStep,
  type LoadedMigration,
  type MigrationStep,
  type StepKind,
  type StepsByKind,
} from '../steps';

type Expectation = [description: string, test: (value: unknown) => boolean];

const isName = (value: unknown): value is string => typeof value === 'string' && value !== '';
const isStepPath = (value: unknown): boolean =>
  isName(value) &&
  segmentsOfStep(value).every((part, i) => (i > 0 && isEverySegment(part)) || /^[^$]/.test(part));
const isTypeName = (value: unknown): boolean =>
  isName(value) &&
  value.split('[').length === value.split(']').length &&
  [...SCALAR_TYPES, 'Object', 'Map', 'Mixed'].includes(/^\[*(\w+)\]*$/.exec(value)?.[1] ?? '');

const optional = ([description, test]: Expectation): Expectation => [
  description,
  (value) => value === undefined || test(value),
];

const NAME: Expectation = ['a name', isName];
const PATH: Expectation = ['a path, such as "items.$[].price"', isStepPath];
const TYPE: Expectation = ['a type, such as "Number" or "[String]"', isTypeName];
const OBJECT: Expectation = ['an object', isRecord];
const LIST: Expectation = ['a list', isList];
const FLAG = optional(['true or false', (value) => typeof value === 'boolean']);
const ON_ROWS = { collection: NAME, model: optional(NAME), where: optional(OBJECT) };

const STEP_KEYS: Record<StepKind, Record<string, Expectation>> = {
  rename: { ...ON_ROWS, rename: PATH, to: PATH },
  convert: { ...ON_ROWS, convert: PATH, to: TYPE, required: FLAG },
  map: { ...ON_ROWS, map: PATH, values: OBJECT, allowed: LIST, required: FLAG },
  fill: {
    ...ON_ROWS,
    fill: PATH,
    value: ['a value, not a function', (value) => typeof value !== 'function'],
    type: optional(TYPE),
    allowed: optional(LIST),
    required: FLAG,
  },
  hash: { ...ON_ROWS, hash: PATH, plain: FLAG },
  drop: { ...ON_ROWS, drop: PATH, derived: FLAG },
  destroyDeleted: { ...ON_ROWS, destroyDeleted: ['true', (value) => value === true] },
  renameCollection: { renameCollection: NAME, to: NAME },
  dropCollection: { dropCollection: NAME, model: optional(NAME) },
  renameModel: { renameModel: NAME, to: NAME },
  createIndex: { collection: NAME, createIndex: NAME, keys: OBJECT, options: optional(OBJECT) },
  dropIndex: { collection: NAME, dropIndex: NAME },
  checkUnique: {
    collection: NAME,
    checkUnique: ['a list of paths', (value) => isList(value) && value.every(isStepPath)],
    among: OBJECT,
    collation: optional(OBJECT),
  },
  sync: { sync: NAME },
};

function mistakeInKeys(step: Row): string | undefined {
  const kinds = Object.keys(STEP_KEYS) as StepKind[];
  const kind = kinds.find((key) => key in step);
  if (!kind) return `It needs one of these keys: ${kinds.join(', ')}.`;
  const known = Object.keys(STEP_KEYS[kind]);
  const stray = Object.keys(step).find((key) => !known.includes(key));
  if (stray)
    return `Unknown key "${stray}". ${didYouMean(stray, known) ?? `Use: ${known.join(', ')}.`}`;
  const wrong = Object.entries(STEP_KEYS[kind]).find(([key, [, test]]) => !test(step[key]));
  return wrong && `"${wrong[0]}" must be ${wrong[1][0]}.`;
}

function mistakeInRename({ rename, to }: StepsByKind['rename']): string | undefined {
  if (overlaps(rename, to))
    return 'One path lies in the other. Rename to a third path first, and from there.';
  if (elementsAround(rename) !== elementsAround(to))
    return 'A field cannot be renamed into or out of an array or a Map. Use a step of code.';
  return undefined;
}

const isAllowed = (value: unknown, allowed: unknown[]): boolean =>
  allowed.some((other) => isDeepStrictEqual(other, value));

function mistakeInMap(step: StepsByKind['map']): string | undefined {
  for (const [key, value] of Object.entries(step.values)) {
    // Or a second run would map the result of the first.
    if (isAllowed(mappedValueOf(key, step), step.allowed))
      return `"${key}" is still allowed, so it cannot be mapped.`;
    if (value === null && step.required) return `The field is required, so "${key}" needs a value.`;
    if (value !== undefined && value !== null && !isAllowed(value, step.allowed))
      return `"${key}" must become one of: ${step.allowed.join(', ')}.`;
  }
  return undefined;
}

function mistakeInFill(step: StepsByKind['fill']): string | undefined {
  const { type, allowed, required } = step;
  if (hasBlank(step)) return undefined;
  try {
    const value = castToType(step.value, type);
    if (required && isBlank(value)) return 'The field is required, so "value" cannot be empty.';
    const isOutside = allowed && toList(value).some((item) => !isAllowed(item, allowed));
    return isOutside ? `"value" must be one of: ${allowed.join(', ')}.` : undefined;
  } catch {
    return `"value" must be of the type ${type}${type === 'Date' ? ", such as '2027-01-31'" : ''}.`;
  }
}

function mistakeInStep(given: unknown): string | undefined {
  if (typeof given === 'function') return undefined;
  if (!isRecord(given)) return 'A step is an object or a function.';
  const mistake = mistakeInKeys(given);
  const step = given as object as DataStep;
  if (mistake || !isFieldStep(step)) return mistake;
  if (changedPathsOf(step).includes('_id') && !('convert' in step))
    return 'The "_id" of a row cannot change.';
  const namesField = 'rename' in step || 'fill' in step || 'drop' in step;
  const paths = 'rename' in step ? [step.rename, step.to] : [fieldPathOf(step)];
  if (namesField && paths.some((path) => elementsAround(path) === path))
    return 'The path must end in the name of a field.';
  if ('rename' in step) return mistakeInRename(step);
  if ('map' in step) return mistakeInMap(step);
  return 'fill' in step ? mistakeInFill(step) : undefined;
}

export function checkMigration(content: unknown, name: string, label: string): LoadedMigration {
  const refuse = (message: string): never => {
    throw new MigrationError([{ migration: label, message }]);
  };
  const { steps, after, name: _name, ...others } = isRecord(content) ? content : ({} as Row);
  if (!isList(steps)) return refuse('It must export an object with a list of "steps".');
  for (const key of Object.keys(others)) refuse(`Unknown key "${key}". Use "steps" and "after".`);
  if (after !== undefined && !(isList(after) && after.every(isName)))
    return refuse('"after" must be a list of the names of migrations.');
  const mistakes = [...steps].flatMap((step, i) => {
    const message = mistakeInStep(step);
    return message ? [{ migration: label, step: i + 1, message }] : [];
  });
  if (mistakes.length > 0) throw new MigrationError(mistakes);
  return { name, label, after, steps: steps as MigrationStep[] };
}
