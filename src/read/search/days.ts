// In a range, a date without a time is a whole day, which starts where the search's time zone says.
import { QueryError } from '../../base/errors';
import { BoundedCache } from '../../base/memo';
import { createStamps } from '../../base/stamps';
import { isDate, textOf } from '../../base/values';
import { isCalendarDate } from '../../schema/scalars';

const DAY = 86_400_000;
const OFFSET = /^([+-])(0\d|1[0-4])(?::?([0-5]\d))?$/;

const formats = new BoundedCache<Intl.DateTimeFormat>(100);

const formatFor = (timeZone: string): Intl.DateTimeFormat =>
  formats.get(
    timeZone,
    () => new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' }),
  );

export function unknownTimeZone(timezone: unknown): QueryError {
  return new QueryError(
    `Unknown time zone "${textOf(timezone)}" in "timezone". Use a name such as "Europe/Paris", or an offset such as "+02:00".`,
  );
}

export function readTimeZone(timezone: unknown): string {
  if (typeof timezone !== 'string') throw unknownTimeZone(JSON.stringify(timezone));
  if (OFFSET.test(timezone)) return timezone;
  try {
    const { timeZone } = formatFor(timezone).resolvedOptions();
    // The server minds the case of a name, and may not know the other name that Node prefers.
    return timeZone.toLowerCase() === timezone.toLowerCase() ? timeZone : timezone;
  } catch {
    throw unknownTimeZone(timezone);
  }
}

/** How many milliseconds the zone's clocks are ahead of UTC at an instant. */
function offsetAt(instant: number, timezone: string): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] =
    OFFSET.exec(timezone) ??
    /GMT([+-])(\d+):(\d+)(?::(\d+))?/.exec(formatFor(timezone).format(instant)) ??
    [];
  return (
    (sign === '-' ? -1000 : 1000) * ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds))
  );
}

/** The first instant at which the zone's clocks have reached a midnight, which they may skip or show twice. */
function startOfDay(midnight: number, timezone: string): number {
  const candidates = [midnight - DAY, midnight + DAY].map(
    (near) => midnight - offsetAt(near, timezone),
  );
  const reached = candidates.filter((instant) => instant + offsetAt(instant, timezone) >= midnight);
  return Math.min(...(reached.length > 0 ? reached : candidates));
}

/** What a validation leaves on a bound, so that code may still set the search's `timezone` after it. */
const days = createStamps<{ day: string; time: number }>();

export const isDay = (value: unknown): value is string =>
  typeof value === 'string' && /^\d{4}-\d\d-\d\d$/.test(value) && isCalendarDate(value);

/** The instant that a day stands for under a range's operator. MongoDB counts in milliseconds. */
export function boundOfDay(day: string, operator: string, timezone = 'UTC'): Date {
  const midnight = Date.parse(`${day}T00:00:00Z`);
  const isEnd = operator === 'lte' || operator === 'gt';
  const time = isEnd ? startOfDay(midnight + DAY, timezone) - 1 : startOfDay(midnight, timezone);
  const bound = new Date(time);
  days.set(bound, { day, time });
  return bound;
}

/** Any bound but a day stays as it is. */
export function dateBound(given: unknown, operator: string, timezone: string | undefined): unknown {
  if (isDay(given)) return boundOfDay(given, operator, timezone);
  const known = timezone && isDate(given) && days.get(given);
  return known && known.time === given.getTime()
    ? boundOfDay(known.day, operator, timezone)
    : given;
}
