// The types that all lists and summaries share.
import {
  GraphQLBoolean,
  GraphQLID,
  GraphQLInputObjectType,
  GraphQLInt,
  GraphQLList,
  GraphQLNonNull,
  GraphQLObjectType,
  GraphQLString,
  type GraphQLFieldConfigArgumentMap,
  type GraphQLNullableType,
} from 'graphql';
import type { Catalog } from './catalog';
import { enumOf } from './scalars';

export const ID_ARGUMENT = { id: { type: new GraphQLNonNull(GraphQLID) } };

const listOf = <Type extends GraphQLNullableType>(type: Type): GraphQLList<GraphQLNonNull<Type>> =>
  new GraphQLList(new GraphQLNonNull(type));

export class PageTypes {
  /** The arguments of a list and of a summary, beside `filter`. */
  readonly args: GraphQLFieldConfigArgumentMap;
  readonly summary: GraphQLObjectType;
  readonly #meta: GraphQLObjectType;

  constructor(private readonly catalog: Catalog) {
    const { typeNames, scalars } = catalog;
    const count = { type: new GraphQLNonNull(GraphQLInt) };
    this.#meta = new GraphQLObjectType({
      name: typeNames.claim('PageMeta'),
      fields: {
        total: { ...count, description: 'Costs a count, which runs only if this is selected.' },
        skip: count,
        limit: count,
        hasMore: { type: new GraphQLNonNull(GraphQLBoolean) },
        next: { type: GraphQLString, description: 'With a cursor: that of the next page, if any.' },
      },
    });
    const sort = new GraphQLInputObjectType({
      name: typeNames.claim('Sort'),
      fields: {
        field: { type: GraphQLString, description: 'A path, such as "price" or "shop.name".' },
        order: { type: enumOf(typeNames.claim('SortOrder'), ['asc', 'desc']) },
      },
    });
    this.args = {
      ids: { type: listOf(GraphQLID), description: 'Only the rows with these ids.' },
      keyword: { type: GraphQLString, description: 'Text to look for.' },
      timezone: { type: GraphQLString, description: 'Where days start, such as "Europe/Paris".' },
      sort: { type: listOf(sort) },
      skip: { type: GraphQLInt, description: 'How many results to pass over.' },
      limit: { type: GraphQLInt, description: 'How many results to return.' },
    };
    this.summary = this.pageOf(
      new GraphQLObjectType({
        name: typeNames.claim('Summary'),
        fields: { group: { type: scalars.json }, facts: { type: scalars.json } },
      }),
    );
  }

  pageOf(row: GraphQLObjectType): GraphQLObjectType {
    return new GraphQLObjectType({
      name: this.catalog.typeNames.claim(`${row.name}Page`),
      fields: {
        data: { type: new GraphQLNonNull(listOf(row)) },
        meta: { type: new GraphQLNonNull(this.#meta) },
      },
    });
  }
}
