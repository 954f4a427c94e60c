// Counts and lists of rows, as messages give them.
import { textOf } from './values';

/** Of the rows that a message is about, it names this many. */
export const MAX_EXAMPLES = 10;

export const counted = (count: number, noun: string, plural = `${noun}s`): string =>
  `${count.toLocaleString('en')} ${count === 1 ? noun : plural}`;

export const listIds = (ids: readonly unknown[], count: number): string =>
  ids.map(textOf).join(', ') + (count > ids.length ? ', …' : '');
