import { GraphQLObjectType, GraphQLSchema } from 'graphql';
import type { AccessContext } from '../../schema/rules';
import { Catalog, type Models } from './catalog';
import { toFieldMap } from './execution';
import { mutationFields } from './mutations';
import { RowTypes } from './output-types';
import { queryFields } from './queries';

export interface GraphQLOptions<ServerContext = unknown> {
  /**
   * Maps the server's context value to that of `Model.as`, once per operation.
   * Without it, the server's value is taken as it is.
   */
  context?: (value: ServerContext) => MaybePromise<AccessContext | null | undefined>;
  /** The names of the models to serve; all by default. */
  only?: readonly string[];
  /** False makes a schema that only reads. */
  mutations?: boolean;
}

type MaybePromise<Value> = Value | Promise<Value>;

/**
 * A schema for any GraphQL server. Its resolvers use the request validations and `Model.as`.
 *
 * @example
 * const schema = createGraphQLSchema(loadModelDir('definitions'), {
 *   context: ({ user }: { user?: User }) => ({ authUser: user, scopes: user?.roles }),
 * });
 */
export function createGraphQLSchema<ServerContext = unknown>(
  models: Models,
  { context, only, mutations = true }: GraphQLOptions<ServerContext> = {},
): GraphQLSchema {
  const catalog = new Catalog(models, only);
  const outputs = new RowTypes(catalog);
  const toContext = (value: unknown): unknown =>
    context ? context(value as ServerContext) : value;
  const root = (name: string, fieldsOf: typeof queryFields): GraphQLObjectType =>
    new GraphQLObjectType({ name, fields: toFieldMap(fieldsOf(catalog, outputs), toContext) });

  return new GraphQLSchema({
    query: root('Query', queryFields),
    mutation: mutations ? root('Mutation', mutationFields) : undefined,
  });
}
