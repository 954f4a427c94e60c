// Schemas of other libraries: zod, any Standard Schema, and anything with `validate`, such as yada.
import type { StandardSchemaV1 } from '@standard-schema/spec';
import {
  ImplementationError,
  PermissionsError,
  UniqueConstraintError,
  ValidationError,
  type IssuePath,
} from '../errors';
import { isList, isRecord, textOf, type Row } from '../util/values';
import { castBoolean, castNumber } from './casts';
import { foreignJson } from './foreign-json';
import type { Run } from './run';
import type { Check, Place, Shape } from './shape';

/** Any object that checks a value by throwing, and may return a cleaned one. */
export interface ValueValidator {
  validate(value: never, context: never): unknown;
}

export type ForeignSchema = StandardSchemaV1 | ValueValidator;

const isStandard = (schema: unknown): schema is StandardSchemaV1 =>
  !!(schema as Row | null)?.['~standard'];

export function isForeign(schema: unknown): schema is ForeignSchema {
  return isStandard(schema) || typeof (schema as Row | null)?.validate === 'function';
}

/** yada's errors are trees like ours, with messages that go on from the field's name. */
function reportTree(error: Row, run: Run, path: IssuePath): void {
  const step = (error.field ?? error.index) as string | number | undefined;
  const here = step === undefined ? path : [...path, step];
  const details = isList(error.details) ? (error.details as Row[]) : [];
  if (details.length > 0) return details.forEach((detail) => reportTree(detail, run, here));

  const message = textOf(error.message ?? error);
  const type = typeof error.type === 'string' ? error.type : 'custom';
  const isPredicate = type !== 'custom' && /^(Must|Value is) /.test(message);
  run.report(
    { type, message },
    here,
    isPredicate ? message.replace(/^Value /, '').replace(/^M/, 'm') : undefined,
  );
}

/** Reports what an application's own check threw. */
export function reportThrown(error: unknown, { run, path }: Place): void {
  if (error instanceof ImplementationError) throw error;
  if (error instanceof PermissionsError || error instanceof UniqueConstraintError)
    run.report(error, path);
  else if (error instanceof ValidationError) {
    for (const failure of ValidationError.failuresOf(error))
      run.report(failure.leaf, [...path, ...failure.path], failure.predicate);
  } else reportTree(Object(error) as Row, run, path);
}

const ZOD_TYPES: Record<string, string> = {
  invalid_type: 'type',
  invalid_format: 'format',
  invalid_value: 'enum',
  too_small: 'min',
  too_big: 'max',
  unrecognized_keys: 'unknown',
};

function reportIssue(issue: StandardSchemaV1.Issue, value: unknown, { run, path }: Place): void {
  const inner = (issue.path ?? []).map(
    (step) => (typeof step === 'object' ? step.key : step) as string | number,
  );
  const here = [...path, ...inner];
  const { code = '' } = issue as { code?: string };
  const isAbsent =
    inner.reduce<unknown>((item, key) => (item as Row | undefined)?.[key], value) === undefined;
  if (isAbsent && code !== 'custom') return run.fail('required', 'is required.', here);
  // A library's own messages do not name the field; an application's are shown as they are.
  const predicate =
    code && code !== 'custom' ? `is not valid: ${issue.message.replace(/\.?$/, '.')}` : undefined;
  run.report({ type: ZOD_TYPES[code] ?? 'custom', message: issue.message }, here, predicate);
}

export function foreignCheck(schema: ForeignSchema): Check {
  return {
    async run(value, place) {
      const { run } = place;
      if (isStandard(schema)) {
        const result = await schema['~standard'].validate(value);
        if (!result.issues) return result.value;
        return result.issues.forEach((issue) => reportIssue(issue, value, place));
      }
      try {
        return await schema.validate(
          value as never,
          { ...run.context, root: run.input, path: place.path } as never,
        );
      } catch (error) {
        return reportThrown(error, place);
      }
    },
  };
}

export function foreignShape(schema: ForeignSchema): Shape {
  return { form: { kind: 'foreign', schema }, checks: [foreignCheck(schema)] };
}

function castByJson(json: unknown, value: unknown): unknown {
  if (!isRecord(json)) return value;
  const [type] = [json.type].flat();
  if (isRecord(value) && isRecord(json.properties)) {
    const { properties } = json;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [key, castByJson(properties[key], item)]),
    );
  }
  if (type === 'array' && (isList(value) || typeof value === 'string')) {
    return (isList(value) ? value : value.split(',')).map((item) => castByJson(json.items, item));
  }
  if (typeof value !== 'string') return value;
  if (type === 'number' || type === 'integer') return castNumber(value);
  return type === 'boolean' ? castBoolean(value) : value;
}

/** A Standard Schema gets no context, so query-string values are cast for it. */
export function castForeign(schema: unknown, value: unknown): unknown {
  return isStandard(schema) ? castByJson(foreignJson(schema).json, value) : value;
}
