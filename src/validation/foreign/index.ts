// Schemas of other libraries: zod, any Standard Schema, and anything with `validate`, such as yada.
import isEqual from 'lodash/isEqual';
import pick from 'lodash/pick';
import pickBy from 'lodash/pickBy';
import { ImplementationError } from '../../base/errors';
import { valueAt } from '../../base/paths';
import { isList, isRecord, type Row } from '../../base/values';
import { isStandard, type ForeignSchema, type ValueValidator } from '../../schema/scalars';
import { DROPPED, type Check, type CheckSite, type Shape, type ValidationRun } from '../shape';
import { castForeign } from './cast';
import { reportIssue, reportThrown } from './errors';

export { isForeign, type ForeignSchema } from '../../schema/scalars';

/** What a yada schema says about itself. */
interface Described {
  meta?: { type?: string; required?: boolean; strip?: (value: unknown, context: Row) => unknown };
}

/** The whole input, with the fields that have passed as they were cleaned. */
const rootOf = ({ input, output }: ValidationRun): unknown =>
  isRecord(input) && isRecord(output) ? { ...input, ...output } : input;

/** Treats a yada field as its own object would, with the options of the validation around it. */
async function validateValue(
  schema: ValueValidator,
  given: unknown,
  { run, path }: CheckSite,
): Promise<unknown> {
  const { type, required, strip } = (schema as Described).meta ?? {};
  const { form } = run.shape;
  const request = form.kind === 'object' ? form : undefined;
  const context: Row = { ...run.context, root: rootOf(run), path };
  if (request?.unknownKeys === 'drop') context.stripUnknown = true;
  if (strip?.(given, context)) return DROPPED;
  const isBlank = given === '' && type === 'string' && !required && request?.dropsBlanks;
  const result = await schema.validate((isBlank ? undefined : given) as never, context as never);
  return isBlank ? (result ?? DROPPED) : result;
}

export function foreignCheck(schema: ForeignSchema): Check {
  return {
    async run(value, place) {
      if (isStandard(schema)) {
        const result = await schema['~standard'].validate(value);
        if (!result.issues) return result.value === undefined ? DROPPED : result.value;
        return result.issues.forEach((issue) => reportIssue(issue, value, place));
      }
      try {
        return await validateValue(schema, value, place);
      } catch (error) {
        return reportThrown(error, place);
      }
    },
  };
}

export function foreignShape(schema: ForeignSchema): Shape {
  return { form: { kind: 'foreign', schema }, checks: [foreignCheck(schema)] };
}

/** Where the object schemas of zod, valibot and yada keep their fields and their own checks. */
interface ObjectSchema {
  shape?: unknown;
  entries?: unknown;
  meta?: { fields?: unknown };
  _zod?: { def: { checks?: unknown[] } };
  pipe?: unknown;
  assertions?: { type?: string }[];
}

/** Takes an object schema apart: its fields, and what it checks of them together. */
export function splitObject(schema: ForeignSchema): { fields: Row; checks: Check[] } {
  const { shape, entries, meta, _zod, pipe, assertions } = schema as ObjectSchema;
  const fields = [shape, entries, meta?.fields].find(isRecord);
  if (!fields) {
    throw new ImplementationError(
      'append() takes fields by name, a validation, or an object schema.',
    );
  }
  const isRefined =
    !!_zod?.def.checks?.length || isList(pipe) || assertions?.some(({ type }) => type === 'custom');
  const together: Check = {
    async run(cleaned, place) {
      // From the input, since a field's transform may not take its own output.
      const given = pick(valueAt(place.run.input, place.path), Object.keys(fields));
      const result = await foreignCheck(schema).run(castForeign(schema, given, place.run), place);
      // What a Standard Schema gives is the fields over again; yada's `custom` may change them.
      if (isStandard(schema) || !isRecord(result) || !isRecord(cleaned)) return undefined;
      const isChange = (value: unknown, key: string): boolean =>
        !(key in fields) || (key in cleaned && !isEqual(value, (given as Row)[key]));
      return { ...cleaned, ...pickBy(result, isChange) };
    },
  };
  return { fields, checks: isRefined ? [together] : [] };
}
