// The conditions that a search can put on a model's own fields.
import {
  innermost,
  isBookkeeping,
  isHashField,
  type FieldNode,
  type ModelSpec,
  type ObjectNode,
} from '../../../schema/fields';
import { placePathsOf } from '../../../schema/indexes';
import { descriptionOf } from '../fields';
import type { TypeNamer } from './outputs';
import { scalarType } from './scalars';
import { block, template, type Member } from './syntax';

const UNORDERED = ['Boolean', 'ObjectId', 'Buffer', 'UUID'];

function conditionOf(field: FieldNode, spec: ModelSpec, typeName: TypeNamer): string | undefined {
  const node = innermost(field);
  switch (node.kind) {
    case 'scalar': {
      const value = scalarType(node, 'input');
      if (node.type === 'String')
        return value === 'string' ? 'md.TextCondition' : `md.TextCondition<${value}>`;
      return `md.${UNORDERED.includes(node.type) ? '' : 'Range'}Condition<${value}>`;
    }
    case 'reference': {
      const target = typeName(node.ref, 'Types');
      return target ? `md.LinkCondition<${target}>` : 'md.Condition<md.Reference>';
    }
    case 'virtual': {
      const target = !node.relation?.count && typeName(node.relation?.ref, 'Types');
      return target ? `md.VirtualCondition<${target}>` : undefined;
    }
    case 'object':
      return `md.ObjectCondition<${block(membersOf(node, spec, typeName))}>`;
    default:
      return 'unknown';
  }
}

/** Each field, and the dotted keys below it. */
function membersOf(node: ObjectNode, spec: ModelSpec, typeName: TypeNamer, prefix = ''): Member[] {
  return [...node.fields].flatMap(([name, field]): Member[] => {
    const type = conditionOf(field, spec, typeName);
    if (!type || isHashField(field) || (name !== '_id' && isBookkeeping(name))) return [];
    const key = prefix + name;
    const isPlace = type !== 'unknown' && placePathsOf(spec).includes(field.path);
    const own = {
      key,
      type: isPlace ? `${type} | md.PlaceCondition` : type,
      optional: true,
      description: descriptionOf(field),
    };
    const inner = innermost(field);
    if (inner.kind === 'object') return [own, ...membersOf(inner, spec, typeName, `${key}.`)];
    if (type !== 'unknown') return [own];
    return [own, { key: template([`${key}.`, ''], '${string}'), type, isPattern: true }];
  });
}

export function conditionsType(spec: ModelSpec, typeName: TypeNamer): string {
  return block(membersOf(spec.root, spec, typeName));
}
