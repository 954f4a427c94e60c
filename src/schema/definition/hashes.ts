import type { Attribute } from './attribute';
import type { Source } from './source';

/** These would change or compare the plain text, of which nothing is stored. */
const POINTLESS = ['lowercase', 'uppercase', 'unique'];

export function settleHash(
  attribute: Attribute,
  name: string,
  source: Source,
  isCopy: boolean,
): void {
  const { options, at } = attribute;
  const report = (key: string, message: string, suggestion: string): void =>
    source.error([...at, key], { code: 'invalid-option', message, suggestion });

  if (attribute.kind === 'array' && attribute.element.options.hash && options.unique)
    report('unique', `"${name}" is a hash, which cannot be "unique".`, 'Remove it.');
  if (!options.hash) return;
  if (isCopy || attribute.kind !== 'scalar' || attribute.type !== 'String')
    return report('hash', `"${name}" cannot be a hash.`, 'Put "hash" on a String attribute.');
  for (const key of POINTLESS.filter((option) => options[option]))
    report(key, `"${name}" is a hash, which cannot be "${key}".`, 'Remove it.');
  Object.assign(options, { trim: false, readAccess: 'none' });
}
