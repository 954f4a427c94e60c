// The shape of a serialized document.
import type { FieldNode, ModelSpec, ObjectNode } from '../schema/fields';
import { visibleFields } from '../schema/rules';
import { leafOf } from './leaves';
import { ID, TYPE_LEAVES } from './leaves/types';
import type { Shape, ShapeForm } from './shape';
import { metaOf } from './write-shapes';

function objectForm(node: ObjectNode, spec: ModelSpec): ShapeForm {
  const fields = new Map<string, Shape>();
  const id = node.fields.get('_id');
  if (id && 'type' in id)
    fields.set('id', { form: id.type === 'ObjectId' ? ID : TYPE_LEAVES.String });
  for (const [key, field] of visibleFields(node, spec)) fields.set(key, documentShape(field, spec));
  return { kind: 'object', fields, unknownKeys: 'refuse' };
}

function formOf(node: FieldNode, spec: ModelSpec): ShapeForm {
  switch (node.kind) {
    case 'scalar':
      return leafOf(node);
    case 'reference':
      return TYPE_LEAVES[node.type];
    case 'object':
      return objectForm(node, spec);
    case 'array':
      return { kind: 'list', element: documentShape(node.element, spec) };
    case 'map':
      return { kind: 'map', element: documentShape(node.element, spec) };
    case 'tuple':
      return {
        kind: 'tuple',
        items: node.items.map((item) => documentShape(item, spec)),
        allowEmpty: true,
      };
    case 'mixed':
      return { kind: 'any', objectOnly: node.objectOnly };
    case 'virtual':
      return node.relation?.count ? TYPE_LEAVES.Number : { kind: 'unchecked' };
  }
}

export function documentShape(node: FieldNode, spec: ModelSpec): Shape {
  return { form: formOf(node, spec), required: node.required, meta: metaOf(node, true) };
}
