import { toList } from '../../base/values';
import { traitsOf } from '../scalars';
import type { Attribute } from './attribute';
import type { Source } from './source';

/** A `min` or a `max` may be text, which must read as a value of the field's type. */
export function checkBounds(attribute: Attribute, name: string, source: Source): void {
  if (attribute.kind !== 'scalar') return;
  const { type, options, at } = attribute;
  if (type !== 'Date' && !traitsOf(type).isNumeric) return;
  const read = type === 'Date' ? Date.parse : Number;
  for (const key of ['min', 'max']) {
    const [bound] = toList(options[key]);
    if (typeof bound !== 'string' || !Number.isNaN(read(bound))) continue;
    delete options[key];
    source.error([...at, key], {
      code: 'invalid-option',
      message: `Invalid value for "${key}" of "${name}".`,
      suggestion: type === 'Date' ? 'Write an ISO 8601 date.' : 'Write a number.',
    });
  }
}
