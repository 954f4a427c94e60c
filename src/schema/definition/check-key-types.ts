// A reference holds its target's key, so it has that key's type.
import type { Schema } from 'mongoose';
import { joinPath } from '../../base/paths';
import { KEY_TYPES } from '../../mongoose/document-ids';
import type { Attribute } from './attribute';
import type { Definition } from './definition';

/** Every attribute with a `ref` that holds a value, those in Maps and tuples too. */
function addReferences(attribute: Attribute, path: string, found: [string, Attribute][]): void {
  if ('element' in attribute) addReferences(attribute.element, path, found);
  else if (attribute.kind === 'tuple')
    attribute.items.forEach((item) => addReferences(item, path, found));
  else if (attribute.kind === 'object')
    attribute.fields.forEach((field, key) => addReferences(field, joinPath(path, key), found));
  else if (attribute.options.ref) found.push([path, attribute]);
}

/** In a folder, all models are known, so only an ObjectId may point at one that is not there. */
export function checkKeyTypes(
  { attributes, source }: Definition,
  lookup: (name: string) => Schema | undefined,
  { isFolder = false } = {},
): void {
  const references: [string, Attribute][] = [];
  attributes.forEach((field, key) => addReferences(field, key, references));
  for (const [path, leaf] of references) {
    const { ref } = leaf.options;
    if (leaf.kind !== 'scalar' || typeof ref !== 'string') continue;
    const target = lookup(ref);
    const keyType = target ? target.path('_id')?.instance : isFolder && 'ObjectId';
    if (!keyType || keyType === leaf.type || !KEY_TYPES.includes(keyType)) continue;
    const finding = {
      code: 'invalid-reference',
      message: `Ref field "${path}" must be type "${keyType}".`,
      suggestion: target
        ? `That is the type of the "_id" of ${ref}. Change the field's type, or remove "ref".`
        : `Change its type, or load ${ref} first if its "_id" is a ${leaf.type}.`,
    };
    // This works for as long as every key is 24 hexadecimal digits.
    if (leaf.type === 'ObjectId' && keyType === 'String')
      source.warn([...leaf.at, 'ref'], { ...finding, code: 'key-type' });
    else source.error([...leaf.at, 'ref'], finding);
  }
}
