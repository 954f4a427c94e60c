import type { AnyModel } from '../../../mongoose/types';
import { specOf } from '../../../schema/fields';
import type { JsonSchema } from '../../../validation';
import { inOrder, type Specs } from '../names';
import { Components } from './components';

export interface OpenApiInfo {
  title: string;
  version: string;
  [key: string]: unknown;
}

export interface OpenApiDocument {
  openapi: string;
  info: OpenApiInfo;
  paths: Record<string, object>;
  components: { schemas: Record<string, JsonSchema>; [kind: string]: object };
  [key: string]: unknown;
}

export function catalogue(models: readonly AnyModel[]): {
  ordered: [string, AnyModel][];
  specs: Specs;
  components: Components;
} {
  const ordered = inOrder(new Map(models.map((model) => [model.modelName, model])));
  const specs = new Map(ordered.map(([name, { schema }]) => [name, specOf(schema)]));
  return { ordered, specs, components: new Components([...specs.keys()]) };
}

export function toDocument(
  info: Partial<OpenApiInfo>,
  paths: object,
  schemas: object,
): OpenApiDocument {
  const document = {
    openapi: '3.1.0',
    info: { ...info, title: info.title ?? 'Models', version: info.version ?? '1.0.0' },
    paths,
    components: { schemas },
  };
  // Through text, so that the result is pure JSON and shares nothing.
  return JSON.parse(JSON.stringify(document)) as OpenApiDocument;
}
