// Writes fields in the shortest form that is read back as the same.
import isEmpty from 'lodash/isEmpty';
import type { Row } from '../../base/values';
import { isTyped } from '../../schema/definition';
import type { FieldSketch, FieldSketches } from './sketch';

type ObjectSketch = FieldSketch & { kind: 'object' };

const withOptions = (type: unknown, options: Row): unknown =>
  isEmpty(options) ? type : { type, ...options };

export function spellFields(fields: FieldSketches): Row {
  return Object.fromEntries([...fields].map(([key, field]) => [key, spellField(field)]));
}

/** As a bare object, in which a field called `type` must not pass for the object's own type. */
function spellBare({ fields }: ObjectSketch): Row {
  const body = spellFields(fields);
  const field = fields.get('type');
  if (!field || !isTyped(body)) return body;
  if (field.kind !== 'object') return { ...body, type: { type: body.type } };
  return { ...body, type: spellField({ ...field, isSubdocument: true, options: { _id: false } }) };
}

function spellElement(element: FieldSketch): unknown {
  if (element.kind !== 'object' || element.fields.size === 0) return spellField(element);
  const { _id, ...others } = element.options;
  if (!isEmpty(others) || element.fields.get('type')?.kind === 'object') return spellField(element);
  return { ...(_id === false && { _id }), ...spellBare(element) };
}

function spellField(field: FieldSketch): unknown {
  const { options } = field;
  switch (field.kind) {
    case 'value':
      return withOptions(field.type, options);
    case 'object':
      return field.isSubdocument
        ? { type: 'Object', ...options, attributes: spellFields(field.fields) }
        : spellBare(field);
    case 'array': {
      const element = spellElement(field.element);
      return withOptions(element === 'Mixed' ? [] : [element], options);
    }
    case 'map': {
      const of = spellField(field.element);
      return withOptions('Map', { ...(of !== 'Mixed' && { of }), ...options });
    }
  }
}
