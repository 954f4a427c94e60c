// The types of rows. Their resolvers only read what the root field has loaded and serialized.
import {
  GraphQLID,
  GraphQLInt,
  GraphQLList,
  GraphQLNonNull,
  GraphQLObjectType,
  type GraphQLFieldConfig,
  type GraphQLOutputType,
} from 'graphql';
import { oncePer } from '../../base/memo';
import { valueAt } from '../../base/paths';
import { idOf, isList, isRecord, type Row } from '../../base/values';
import type { FieldNode, ObjectNode, VirtualNode } from '../../schema/fields';
import { descriptionOf, readableFields, type Catalog, type Entry } from './catalog';
import { Names, pascalCase } from './names';
import type { FieldFacts } from './selection';

interface Output {
  type: GraphQLOutputType;
  /** Whether the value has to be included. */
  isLink?: boolean;
  write?: (value: unknown) => unknown;
}

/** The `include.deny` of a model further up leaves an id where the type has a row. */
const asRow = (value: unknown): unknown => (isRecord(value) ? value : { id: idOf(value) });

export class OutputTypes {
  constructor(private readonly catalog: Catalog) {}

  readonly of = oncePer(
    (entry: Entry): GraphQLObjectType =>
      new GraphQLObjectType({
        name: entry.name,
        description: entry.spec.description,
        fields: () => this.#fields(entry, entry.spec.root),
      }),
  );

  /** Every field is nullable, as it is null for a caller who may not read it. */
  #fields(entry: Entry, parent: ObjectNode): Record<string, GraphQLFieldConfig<Row, unknown>> {
    const nodes = readableFields(entry, parent);
    const names = new Names().claimAll(nodes.map(([key]) => key));
    const fields: Record<string, GraphQLFieldConfig<Row, unknown>> = {};
    if (parent.fields.has('_id'))
      fields.id = { type: parent.path ? GraphQLID : new GraphQLNonNull(GraphQLID) };
    for (const [key, node] of nodes) {
      const output = this.#output(entry, node);
      if (!output) continue;
      const { type, isLink, write } = output;
      fields[names.get(key) as string] = {
        type,
        description: descriptionOf(node),
        extensions: { modeldef: { key, isLink } satisfies FieldFacts },
        resolve(row) {
          const value = valueAt(row, [key]) ?? null;
          return write && value !== null ? write(value) : value;
        },
      };
    }
    return fields;
  }

  #output(entry: Entry, node: FieldNode): Output | undefined {
    const { scalars, typeNames } = this.catalog;
    switch (node.kind) {
      case 'scalar':
        return {
          type: scalars.of(node, entry.name),
          write: node.type === 'ObjectId' ? idOf : undefined,
        };
      case 'reference': {
        const target = this.catalog.targetOf(entry, node);
        if (!target) return { type: GraphQLID, write: idOf };
        return { type: this.of(target), isLink: true, write: asRow };
      }
      case 'virtual':
        return this.#virtual(entry, node);
      case 'object': {
        const fields = this.#fields(entry, node);
        if (Object.keys(fields).length === 0) return undefined;
        const name = typeNames.claim(entry.name + pascalCase(node.path));
        return { type: new GraphQLObjectType({ name, fields }) };
      }
      case 'array': {
        const element = this.#output(entry, node.element);
        if (!element) return undefined;
        const { type, isLink, write } = element;
        const writeAll = (list: unknown): unknown =>
          isList(list) ? list.map((item) => (item === null ? null : write?.(item))) : list;
        return { type: new GraphQLList(type), isLink, write: write && writeAll };
      }
      default:
        return { type: scalars.json };
    }
  }

  #virtual(entry: Entry, node: VirtualNode): Output | undefined {
    const { relation } = node;
    if (!relation) return { type: this.catalog.scalars.json };
    const target = this.catalog.targetOf(entry, node);
    if (!target) return undefined;
    if (relation.count) return { type: GraphQLInt, isLink: true };
    const row = this.of(target);
    return {
      type: relation.justOne ? row : new GraphQLList(new GraphQLNonNull(row)),
      isLink: true,
    };
  }
}
