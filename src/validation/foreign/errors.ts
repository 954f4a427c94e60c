// Turns the errors of other libraries, and of an application's checks, into our failures.
import type { StandardSchemaV1 } from '@standard-schema/spec';
import mongoose from 'mongoose';
import { ModeldefError, ValidationError, type IssuePath } from '../../base/errors';
import { isList, textOf, type Row } from '../../base/values';
import type { CheckSite, ValidationRun } from '../shape';

/** yada's errors are trees like ours, with messages that go on from the field's name. */
function reportTree(error: Row, run: ValidationRun, path: IssuePath): void {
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
export function reportThrown(error: unknown, { run, path }: CheckSite): void {
  // Neither is the client's fault, and neither is for the client to read.
  if (error instanceof ModeldefError && error.httpStatus >= 500) throw error;
  if (error instanceof mongoose.mongo.MongoError) throw error;

  if (error instanceof ValidationError) {
    for (const failure of ValidationError.failuresOf(error))
      run.report(failure.leaf, [...path, ...failure.path], failure.predicate);
  } else if (error instanceof ModeldefError) run.report(error, path);
  else reportTree(Object(error) as Row, run, path);
}

const ZOD_TYPES: Record<string, string> = {
  invalid_type: 'type',
  invalid_union: 'type',
  invalid_format: 'format',
  invalid_value: 'enum',
  too_small: 'min',
  too_big: 'max',
  unrecognized_keys: 'unknown',
};

export const issueTypeOf = (code: string): string | undefined => ZOD_TYPES[code];

export function reportIssue(
  issue: StandardSchemaV1.Issue,
  value: unknown,
  { run, path }: CheckSite,
): void {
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
  run.report({ type: issueTypeOf(code) ?? 'custom', message: issue.message }, here, predicate);
}
