// The shapes of `timezone`, and of the bounds that it gives their meaning.

import type { ZodType } from 'zod';
import type { Zod } from '../base/late-packages';
import type { Row } from '../base/values';
import { dateBound, readTimeZone } from '../read/search';
import { leaf, TYPE_LEAVES } from './leaves/types';
import { described, queryCheck } from './search-parts';
import type { Shape, ValidationRun } from './shape';

export const timeZoneShape = (): Shape =>
  described('Where days start: an IANA name such as "Europe/Paris". UTC by default.', {
    // A `+` in a query string arrives as a space.
    form: leaf(
      (z) => z.string('must be a string.'),
      { type: 'string' },
      (text) => text.replace(/^ (?=\d)/, '+'),
    ),
    blank: 'drop',
    checks: [queryCheck(false, 'timezone', readTimeZone)],
  });

/** A wrong one is reported under its own key. */
function timeZoneOf({ shape, output }: ValidationRun): string | undefined {
  const isAttribute = shape.form.kind === 'object' && shape.form.fields.get('timezone')?.origin;
  try {
    return isAttribute ? undefined : readTimeZone((output as Row | undefined)?.timezone ?? 'UTC');
  } catch {
    return undefined;
  }
}

/** A date without a time becomes the first or the last instant of its day. */
export function dateBoundShape(operator: string): Shape {
  const { Date: date } = TYPE_LEAVES;
  const make = (z: Zod): ZodType =>
    z.preprocess((value) => dateBound(value, operator, undefined), date.schema());
  return {
    form: leaf(make, date.json, date.cast),
    checks: [{ run: (value, { run }) => dateBound(value, operator, timeZoneOf(run)) }],
  };
}
