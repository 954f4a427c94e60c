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
import { descriptionOf } from '../generate';
import { readableFields, type Catalog, type ServedModel } from './catalog';
import { Names, pascalCase } from './names';
import type { FieldFacts } from './selection';

interface OutputField {
  type: GraphQLOutputType;
  /** Whether the value has to be included. */
  isLink?: boolean;
  write?: (value: unknown) => unknown;
}

/** The `include.deny` of a model further up leaves an id where the type has a row. */
const asRow = (value: unknown): unknown => (isRecord(value) ? value : { id: idOf(value) });

export class RowTypes {
  constructor(private readonly catalog: Catalog) {}

  readonly of = oncePer(
    (served: ServedModel): GraphQLObjectType =>
      new GraphQLObjectType({
        name: served.name,
        description: served.spec.description,
        fields: () => this.#fields(served, served.spec.root),
      }),
  );

  /** Every field is nullable, as it is null for a caller who may not read it. */
  #fields(
    served: ServedModel,
    parent: ObjectNode,
  ): Record<string, GraphQLFieldConfig<Row, unknown>> {
    const nodes = readableFields(served, parent);
    const names = new Names().claimAll(nodes.map(([key]) => key));
    const fields: Record<string, GraphQLFieldConfig<Row, unknown>> = {};
    if (parent.fields.has('_id'))
      fields.id = { type: parent.path ? GraphQLID : new GraphQLNonNull(GraphQLID) };
    for (const [key, node] of nodes) {
      const output = this.#output(served, node);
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

  #output(served: ServedModel, node: FieldNode): OutputField | undefined {
    const { scalars, typeNames } = this.catalog;
    switch (node.kind) {
      case 'scalar':
        return {
          type: scalars.of(node, served.name),
          write: node.type === 'ObjectId' ? idOf : undefined,
        };
      case 'reference': {
        const target = this.catalog.targetOf(served, node);
        if (!target) return { type: GraphQLID, write: idOf };
        return { type: this.of(target), isLink: true, write: asRow };
      }
      case 'virtual':
        return this.#virtual(served, node);
      case 'object': {
        const fields = this.#fields(served, node);
        if (Object.keys(fields).length === 0) return undefined;
        const name = typeNames.claim(served.name + pascalCase(node.path));
        return { type: new GraphQLObjectType({ name, fields }) };
      }
      case 'array': {
        const element = this.#output(served, node.element);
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

  #virtual(served: ServedModel, node: VirtualNode): OutputField | undefined {
    const { relation } = node;
    if (!relation) return { type: this.catalog.scalars.json };
    const target = this.catalog.targetOf(served, node);
    if (!target) return undefined;
    if (relation.count) return { type: GraphQLInt, isLink: true };
    const row = this.of(target);
    return {
      type: relation.justOne ? row : new GraphQLList(new GraphQLNonNull(row)),
      isLink: true,
    };
  }
}
