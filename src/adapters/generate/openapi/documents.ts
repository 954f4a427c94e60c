// The schema of a serialized document.
import type {
  FieldNode,
  ModelSpec,
  ObjectNode,
  ReferenceNode,
  ScalarNode,
  VirtualNode,
} from '../../../schema/fields';
import { visibleFields } from '../../../schema/rules';
import { TYPE_LEAVES, type JsonSchema } from '../../../validation';
import { descriptionOf, gainsId, isAlwaysShown } from '../fields';
import type { Specs } from '../names';
import { asMarkdown, type Components } from './components';

const NULL = { type: 'null' };

/** Without the bounds of requests: a stored value may be older than they are. */
function scalarSchema({ type, constraints }: ScalarNode | ReferenceNode): JsonSchema {
  const { 'x-schema': name, 'x-description': description, ...json } = TYPE_LEAVES[type].json;
  return { ...json, enum: constraints.enum?.filter((value) => value !== null) };
}

export class DocumentSchemas {
  constructor(
    private readonly spec: ModelSpec,
    private readonly specs: Specs,
    private readonly components: Components,
  ) {}

  root(): JsonSchema {
    return { description: asMarkdown(this.spec.description), ...this.object(this.spec.root) };
  }

  protected object(node: ObjectNode): JsonSchema {
    const fields = visibleFields(node, this.spec);
    const id = gainsId(node) ? { id: { type: 'string' } } : {};
    const described = fields.map(([key, field]): [string, JsonSchema] => [
      key,
      { description: asMarkdown(descriptionOf(field)), ...this.field(field) },
    ]);
    const shown = fields.filter(([, field]) => isAlwaysShown(field, node)).map(([key]) => key);
    return {
      type: 'object',
      properties: { ...id, ...Object.fromEntries(described) },
      required: [...Object.keys(id), ...shown],
    };
  }

  private target(name: string | undefined): JsonSchema {
    return name !== undefined && this.specs.has(name)
      ? this.components.documentOf(name)
      : { type: 'object' };
  }

  private virtual({ relation }: VirtualNode): JsonSchema {
    if (!relation) return {};
    if (relation.count) return { type: 'integer' };
    const target = this.target(relation.ref);
    return relation.justOne ? { anyOf: [target, NULL] } : { type: 'array', items: target };
  }

  protected field(node: FieldNode): JsonSchema {
    switch (node.kind) {
      case 'scalar':
        return scalarSchema(node);
      case 'reference':
        // Included, it is the document, or null if that is deleted or hidden.
        return { anyOf: [scalarSchema(node), this.target(node.ref), NULL] };
      case 'object':
        return this.object(node);
      case 'array':
        return { type: 'array', items: this.field(node.element) };
      case 'map':
        return { type: 'object', additionalProperties: this.field(node.element) };
      case 'tuple':
        return { type: 'array', maxItems: node.items.length };
      case 'mixed':
        return node.objectOnly ? { type: 'object' } : {};
      case 'virtual':
        return this.virtual(node);
    }
  }
}
