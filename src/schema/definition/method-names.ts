import { DATA_MEMBER } from '../../mongoose/documents';
import type { Attribute, Attributes } from './attribute';
import type { Source } from './source';

/** Mongoose lets a field hide these members, and then fails when it needs them. */
const DOCUMENT_MEMBERS = [DATA_MEMBER, 'init', 'save', 'toObject', 'toJSON', 'depopulate'];
const SUBDOCUMENT_MEMBERS = [DATA_MEMBER, 'init', 'validate', 'toObject', 'toJSON'];

function checkInside(attribute: Attribute, source: Source): void {
  if ('element' in attribute) checkInside(attribute.element, source);
  else if (attribute.kind === 'object') {
    checkMethodNames(attribute.fields, source, attribute.subdocument ? SUBDOCUMENT_MEMBERS : []);
  }
}

/** Reports and removes the fields that would hide such a member. */
export function checkMethodNames(
  fields: Attributes,
  source: Source,
  members = DOCUMENT_MEMBERS,
): void {
  for (const [name, attribute] of fields) {
    checkInside(attribute, source);
    if (!members.includes(name)) continue;
    fields.delete(name);
    source.error(attribute.at, {
      code: 'invalid-name',
      message: `Documents need "${name}" for themselves.`,
      suggestion: 'Choose another name.',
    });
  }
}
