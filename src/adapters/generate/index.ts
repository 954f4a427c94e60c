export { generateDiagram } from './diagram';
export { descriptionOf } from './fields';
export type { Specs } from './names';
export { generateOpenApi, type OpenApiDocument, type OpenApiInfo } from './openapi';
export { generateTypes } from './types';
