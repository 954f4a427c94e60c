// What a request, or the application's own code, may write.
import {
  givenKeyOf,
  isBookkeeping,
  systemFieldsOf,
  type FieldNode,
  type ModelSpec,
  type ObjectNode,
} from '../../../schema/fields';
import { isClosed } from '../../../schema/rules';
import { isRequired, mayBeUnset, takesListChanges, takesText } from '../../../validation';
import { descriptionOf, gainsId } from '../fields';
import { scalarType } from './scalars';
import { block, template, union, type Member } from './syntax';

interface InputOptions {
  purpose: 'create' | 'update';
  /** The application's code may write the fields that no request can. */
  isTrusted: boolean;
  /** Whether objects outside arrays may leave any key out, as in a merge patch. */
  merges?: boolean;
}

export class InputTypes {
  constructor(
    private readonly spec: ModelSpec,
    private readonly options: InputOptions,
  ) {}

  root(): string {
    const { root } = this.spec;
    const members = this.members(root);
    if (this.options.purpose === 'create') return block([...this.key(), ...members]);
    const dotted = this.fields(root).flatMap(([key, field]) => this.pathsInto(field, [key]));
    return block([...members.map((member) => ({ ...member, optional: true })), ...dotted]);
  }

  /** The key under the name that a request gives it. Code may write `_id` in its place. */
  private key(): Member[] {
    const node = givenKeyOf(this.spec);
    const { isTrusted } = this.options;
    if (!node || (!isTrusted && isClosed(node, 'create', this.spec))) return [];
    return [{ key: 'id', type: this.type(node), optional: isTrusted || !this.isNeeded(node) }];
  }

  private fields(node: ObjectNode): [string, FieldNode][] {
    const { purpose, isTrusted } = this.options;
    return [...node.fields].filter(([key, field]) => {
      if (field.kind === 'virtual') return false;
      if (isBookkeeping(key) && key !== node.variants?.key)
        return isTrusted && key === '_id' && purpose === 'create';
      return (
        isTrusted ||
        !(
          systemFieldsOf(this.spec.schema).includes(field.path) ||
          isClosed(field, purpose, this.spec)
        )
      );
    });
  }

  /** A required field that no request can write is as a rule filled by a hook. */
  private isNeeded(node: FieldNode): boolean {
    if (isClosed(node, this.options.purpose, this.spec)) return false;
    if (node.kind !== 'object' || node.subdocument) return isRequired(node);
    return [...node.fields.values()].some((field) => this.isNeeded(field));
  }

  private members(node: ObjectNode): Member[] {
    const members = this.fields(node).map(([key, field]) => ({
      key,
      type: this.field(field),
      optional: this.options.merges || !this.isNeeded(field) || field === givenKeyOf(this.spec),
      description: descriptionOf(field),
    }));
    const keepsIdentity = this.options.purpose === 'update' && gainsId(node);
    return keepsIdentity ? [{ key: 'id', type: 'string', optional: true }, ...members] : members;
  }

  /** The dotted keys below a field. `pieces` are the parts of its path between array positions. */
  private pathsInto(node: FieldNode, pieces: string[]): Member[] {
    const below = (part: FieldNode, next: string[], type: string): Member[] => {
      const isPattern = next.length > 1;
      const key = isPattern ? template(next, '${number}') : (next[0] as string);
      return [{ key, type, isPattern, optional: true }, ...this.pathsInto(part, next)];
    };
    const extended = (text: string): string[] => [...pieces.slice(0, -1), pieces.at(-1) + text];
    switch (node.kind) {
      case 'object':
        return this.fields(node).flatMap(([key, field]) =>
          below(field, extended(`.${key}`), this.field(field)),
        );
      case 'array':
        return this.options.merges
          ? this.unmerged.pathsInto(node, pieces)
          : below(node.element, [...extended('.'), ''], this.type(node.element));
      case 'tuple':
        return node.items.flatMap((item, index) =>
          below(item, extended(`.${index}`), this.type(item)),
        );
      case 'map':
      case 'mixed': {
        const key = `${template(extended('.'), '${number}').slice(0, -1)}\${string}\``;
        return [{ key, type: 'unknown', isPattern: true }];
      }
      default:
        return [];
    }
  }

  private field(node: FieldNode): string {
    const { purpose, isTrusted } = this.options;
    const type = this.type(node);
    if (purpose === 'create') return type;
    const isBlankable = takesText(node) && !node.required && !!node.constraints.enum;
    const isNullable = isTrusted ? !node.required : mayBeUnset(node);
    return union([
      type,
      ...this.listChanges(node),
      ...(isBlankable ? ['""'] : []),
      ...(isNullable ? ['null'] : []),
    ]);
  }

  private listChanges(node: FieldNode): string[] {
    return takesListChanges(node) ? [`md.ListChanges<${this.type(node.element)}>`] : [];
  }

  /** A patch replaces an array whole. */
  private get unmerged(): InputTypes {
    return new InputTypes(this.spec, { ...this.options, merges: false });
  }

  private type(node: FieldNode): string {
    switch (node.kind) {
      case 'scalar':
      case 'reference':
        return scalarType(node, 'input');
      case 'object':
        return block(this.members(node));
      case 'array':
        return `ReadonlyArray<${this.unmerged.type(node.element)}>`;
      case 'map':
        return `Record<string, ${union([this.type(node.element), ...(this.options.merges ? ['null'] : [])])}>`;
      case 'tuple': {
        const items = `readonly [${node.items.map((item) => this.unmerged.type(item)).join(', ')}]`;
        return node.required ? items : `${items} | readonly []`;
      }
      default:
        return node.kind === 'mixed' && node.objectOnly ? 'object' : 'unknown';
    }
  }
}
