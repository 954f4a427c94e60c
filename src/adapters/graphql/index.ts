import './peer';

export { createGraphQLSchema, type GraphQLOptions } from './schema';
