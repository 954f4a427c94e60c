// The types of single values. They check nothing that the request validations check.
import {
  GraphQLBoolean,
  GraphQLEnumType,
  GraphQLFloat,
  GraphQLID,
  GraphQLInt,
  GraphQLScalarType,
  GraphQLString,
  type GraphQLLeafType,
} from 'graphql';
import type { ReferenceNode, ScalarNode } from '../../schema/fields';
import type { ScalarType } from '../../schema/scalars';
import { isSpellable, pascalCase, type Names } from './names';

/** Plain JSON: dates and ids become strings, and the objects of a literal get a prototype. */
export const toJson = (value: unknown): unknown => JSON.parse(JSON.stringify(value) ?? 'null');

export function enumOf(name: string, values: readonly string[]): GraphQLEnumType {
  return new GraphQLEnumType({ name, values: Object.fromEntries(values.map((v) => [v, {}])) });
}

const isEnumName = (value: unknown): value is string =>
  typeof value === 'string' && isSpellable(value) && !['true', 'false', 'null'].includes(value);

export class Scalars {
  readonly json: GraphQLScalarType;
  readonly #byType: Record<ScalarType, GraphQLScalarType>;
  readonly #enums = new Map<string, GraphQLEnumType>();

  constructor(private readonly names: Names) {
    this.json = new GraphQLScalarType({
      name: names.claim('JSON'),
      description: 'Any JSON value.',
      serialize: toJson,
    });
    this.#byType = {
      String: GraphQLString,
      Buffer: GraphQLString,
      Decimal128: GraphQLString,
      BigInt: GraphQLString,
      UUID: GraphQLString,
      Number: GraphQLFloat,
      Double: GraphQLFloat,
      Int32: GraphQLInt,
      Boolean: GraphQLBoolean,
      ObjectId: GraphQLID,
      Date: new GraphQLScalarType({
        name: names.claim('DateTime'),
        description: 'An ISO 8601 date. In input, the time and the zone are optional.',
        serialize: toJson,
      }),
    };
  }

  /** The type of a field of the model that is called `owner` in the schema. */
  of(node: ScalarNode | ReferenceNode, owner: string): GraphQLLeafType {
    if (node.kind === 'reference') return GraphQLID;
    return this.#enumOf(node, owner) ?? this.#byType[node.type];
  }

  /** Values are never respelt: if GraphQL cannot spell one of them, the field stays a string. */
  #enumOf({ path, constraints }: ScalarNode, owner: string): GraphQLEnumType | undefined {
    const values = constraints.enum?.filter((value) => value !== null);
    if (!values?.length || !values.every(isEnumName)) return undefined;
    const key = `${owner}.${path}`;
    if (!this.#enums.has(key))
      this.#enums.set(key, enumOf(this.names.claim(owner + pascalCase(path)), values));
    return this.#enums.get(key);
  }
}
