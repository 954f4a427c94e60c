// Narrows a leaf by the options of its field.
import once from 'lodash/once';
import { isDate, textOf, type Row } from '../../base/values';
import type { Constraints } from '../../schema/fields';
import { builtInFormat } from '../../schema/scalars';
import type { LeafForm } from '../shape';

export function refined(
  form: LeafForm,
  type: string,
  predicate: string,
  test: (value: never) => boolean,
  json: Row = {},
): LeafForm {
  const schema = once(() =>
    form.schema().refine(test as (value: unknown) => boolean, {
      error: predicate,
      params: { type },
      abort: true,
    }),
  );
  return { ...form, schema, json: { ...form.json, ...json } };
}

export function withBounds(
  start: LeafForm,
  { min, max, enum: values, validator }: Partial<Constraints>,
): LeafForm {
  let form = start;
  const show = (bound: number | Date): string =>
    isDate(bound) ? bound.toISOString() : String(bound);
  const json = (key: string, bound: number | Date): Row =>
    typeof bound === 'number' ? { [key]: bound } : {};
  if (values) {
    const allowed = values.filter((value) => value !== null);
    const predicate = `must be one of [${allowed.map((value) => JSON.stringify(value)).join(', ')}].`;
    form = refined(form, 'enum', predicate, (value) => allowed.includes(value), { enum: allowed });
  }
  if (min !== undefined)
    form = refined(
      form,
      'min',
      `must be at least ${show(min)}.`,
      (value: number) => value >= +min,
      json('minimum', min),
    );
  if (max !== undefined)
    form = refined(
      form,
      'max',
      `must be at most ${show(max)}.`,
      (value: number) => value <= +max,
      json('maximum', max),
    );
  const named = builtInFormat(validator);
  if (!named) return form;
  return refined(form, 'format', `must be ${named.noun}.`, (value) => named.test(textOf(value)), {
    format: named.format,
  });
}

export function withTextRules(
  start: LeafForm,
  { minLength, maxLength, patterns }: Constraints,
): LeafForm {
  let form = start;
  if (minLength !== undefined) {
    form = refined(
      form,
      'min',
      `must be ${minLength} characters or more.`,
      (text: string) => text.length >= minLength,
      { minLength },
    );
  }
  if (maxLength !== undefined) {
    form = refined(
      form,
      'max',
      `must be ${maxLength} characters or less.`,
      (text: string) => text.length <= maxLength,
      { maxLength },
    );
  }
  for (const pattern of patterns) {
    // A JSON Schema pattern has no flags.
    const json = /[ims]/.test(pattern.flags) ? {} : { pattern: pattern.source };
    form = refined(
      form,
      'format',
      `must match pattern ${String(pattern)}.`,
      (value) => textOf(value).search(pattern) !== -1,
      json,
    );
  }
  return form;
}
