export { generateDiagram } from './diagram';
export { descriptionOf, gainsId } from './fields';
export type { Specs } from './names';
export type { OpenApiDocument, OpenApiInfo } from './openapi/document';
export { generateOpenApi } from './openapi';
export { describeServedModels, forClients, ModelSchemas } from './openapi/served';
export { generateTypes } from './types';
