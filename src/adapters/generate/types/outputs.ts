// The fields of a document, of a lean row, and of a serialized document.
import {
  isBookkeeping,
  type FieldNode,
  type ModelSpec,
  type ObjectNode,
  type VirtualNode,
} from '../../../schema/fields';
import { visibleFields } from '../../../schema/rules';
import { descriptionOf, gainsId, isAlwaysSet, isAlwaysShown } from '../fields';
import { scalarType, type Use } from './scalars';
import { arrayOf, block, type Member } from './syntax';

type OutputUse = Exclude<Use, 'input'>;

const SUFFIXES: Record<OutputUse, string> = {
  document: 'Document',
  row: 'Row',
  serialized: 'Serialized',
};

/** The name of a generated type of a model, if the model is among those generated. */
export type TypeNamer = (model: string | undefined, suffix: string) => string | undefined;

export class OutputTypes {
  constructor(
    private readonly spec: ModelSpec,
    private readonly use: OutputUse,
    private readonly typeName: TypeNamer,
  ) {}

  object(node: ObjectNode = this.spec.root): string {
    const isSerialized = this.use === 'serialized';
    const fields = isSerialized
      ? visibleFields(node, this.spec)
      : [...node.fields].filter(([key, field]) => this.isHeld(key, field));
    const members = fields.map(([key, field]): Member => ({
      key,
      type: this.type(field),
      optional: !(isSerialized ? isAlwaysShown(field, node) : this.isPresent(key, field)),
      description: descriptionOf(field),
    }));
    const id = gainsId(node) && this.use !== 'row' ? [{ key: 'id', type: 'string' }] : [];
    return block([...id, ...members]);
  }

  private isHeld(key: string, field: FieldNode): boolean {
    const isGetter = field.kind === 'virtual' && !field.relation;
    return (key === '_id' || !isBookkeeping(key)) && !(isGetter && this.use === 'row');
  }

  private isPresent(key: string, field: FieldNode): boolean {
    const isNested = field.kind === 'object' && !field.subdocument;
    return key === '_id' || isAlwaysSet(field) || (isNested && this.use === 'document');
  }

  private virtual({ relation }: VirtualNode): string {
    if (!relation) return 'unknown';
    if (relation.count) return 'number';
    const target = this.typeName(relation.ref, SUFFIXES[this.use]) ?? 'Record<string, unknown>';
    return relation.justOne ? `${target} | null` : arrayOf(target);
  }

  private type(node: FieldNode): string {
    const isDocument = this.use === 'document';
    switch (node.kind) {
      case 'scalar':
      case 'reference':
        return scalarType(node, this.use);
      case 'object':
        return isDocument && node.subdocument
          ? `md.Subdocument<${this.object(node)}>`
          : this.object(node);
      case 'array':
        return isDocument && node.element.kind === 'object'
          ? `md.Subdocuments<${this.object(node.element)}>`
          : arrayOf(this.type(node.element));
      case 'map':
        return `${isDocument ? 'Map' : 'Record'}<string, ${this.type(node.element)}>`;
      case 'tuple': {
        // Its items are not cast, and Mongoose's default is an empty array.
        const items = node.items.map((item) =>
          'type' in item ? scalarType(item, 'input') : 'unknown',
        );
        return `[${items.join(', ')}]${node.required ? '' : ' | []'}`;
      }
      case 'mixed':
        return node.objectOnly ? 'Record<string, unknown>' : 'unknown';
      case 'virtual':
        return this.virtual(node);
    }
  }
}
