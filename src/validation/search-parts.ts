import type { ZodType } from 'zod';
import { QueryError } from '../base/errors';
import type { Zod } from '../base/late-packages';
import { isList } from '../base/values';
import type { Caller } from '../schema/rules';
import { refined } from './leaves/constraints';
import { leaf, TYPE_LEAVES } from './leaves/types';
import type { Check, CheckSite, Shape } from './shape';

export const described = (description: string, shape: Shape): Shape => ({
  ...shape,
  meta: { ...shape.meta, description },
});

export function choiceOf(values: readonly string[]): Shape {
  const predicate = `must be one of [${values.map((value) => JSON.stringify(value)).join(', ')}].`;
  return {
    form: refined(TYPE_LEAVES.String, 'enum', predicate, (value) => values.includes(value), {
      enum: values,
    }),
  };
}

/** A check by the code that will run the query, whose refusal becomes a failure of the input. */
export function queryCheck(
  requireReadAccess: boolean,
  type: string,
  check: (value: unknown, caller: Caller | undefined, place: CheckSite) => unknown,
): Check {
  return {
    run(value, place) {
      try {
        check(value, requireReadAccess ? place.run.caller : undefined, place);
      } catch (error) {
        if (!(error instanceof QueryError)) throw error;
        place.run.report({ type, message: error.message }, place.path);
      }
    },
  };
}

export const hasCommas = (value: unknown): value is string =>
  typeof value === 'string' && value.includes(',');

export function listShape(element: Shape, max: number): Shape {
  return { form: { kind: 'list', element, max } };
}

/** One value or a list of them. In a query string, commas make a list. */
export function oneOrMany(element: Shape, max: number, meta?: Shape['meta']): Shape {
  const list = listShape(element, max);
  return {
    meta,
    form: {
      kind: 'choice',
      options: [element, list],
      choose: (value, run) => (isList(value) || (run.cast && hasCommas(value)) ? list : element),
    },
  };
}

export const TEXT: Shape = { form: TYPE_LEAVES.String };

export function textUpTo(maxLength: number): Shape {
  const make = (z: Zod): ZodType =>
    z.string('must be a string.').max(maxLength, `must be ${maxLength} characters or less.`);
  return { form: leaf(make, { type: 'string', maxLength }) };
}
