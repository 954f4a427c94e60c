import type { AnyModel } from '../../../mongoose/types';
import { isDefined, specOf } from '../../../schema/fields';
import type { JsonSchema } from '../../../validation';
import { inOrder } from '../names';
import { Components } from './components';
import { DocumentSchemas } from './documents';
import { RequestSchemas, shapeOf } from './requests';
import { SearchSchemas } from './searches';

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

/**
 * An OpenAPI 3.1 document with the schemas `Shop`, `ShopCreate`, `ShopUpdate`, `ShopPatch` and
 * `ShopSearch` for each model. Its `paths` are yours to fill.
 *
 * @example
 * const document = generateOpenApi(loadModelDir('definitions'), { title: 'Shop', version: '1.0.0' });
 */
export function generateOpenApi(models: object, info: Partial<OpenApiInfo> = {}): OpenApiDocument {
  const all = Object.values(models) as AnyModel[];
  const ordered = inOrder(new Map(all.map((model) => [model.modelName, model])));
  const specs = new Map(ordered.map(([name, { schema }]) => [name, specOf(schema)]));
  const components = new Components([...specs.keys()]);
  const requests = new RequestSchemas(components);

  for (const [name, model] of ordered) {
    components.ofModel(name, '', () =>
      new DocumentSchemas(specOf(model.schema), specs, components).root(),
    );
    // A plain Mongoose model is only ever included.
    if (!isDefined(model.schema)) continue;
    components.ofModel(name, 'Create', () => requests.of(shapeOf(model, 'getCreateValidation')));
    components.ofModel(name, 'Update', () => requests.of(shapeOf(model, 'getUpdateValidation')));
    components.ofModel(name, 'Patch', () =>
      requests.of(shapeOf(model, 'getUpdateValidation', { merge: true })),
    );
    components.ofModel(name, 'Search', () => new SearchSchemas(components, model).root());
  }
  const document = {
    openapi: '3.1.0',
    info: { ...info, title: info.title ?? 'Models', version: info.version ?? '1.0.0' },
    paths: {},
    components: { schemas: components.finish() },
  };
  // Through text, so that the result is pure JSON and shares nothing.
  return JSON.parse(JSON.stringify(document)) as OpenApiDocument;
}
