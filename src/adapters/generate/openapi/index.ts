import type { AnyModel } from '../../../mongoose/types';
import { isDefined, specOf } from '../../../schema/fields';
import { catalogue, toDocument, type OpenApiDocument, type OpenApiInfo } from './document';
import { DocumentSchemas } from './documents';
import { RequestSchemas, shapeOf } from './requests';
import { SearchSchemas } from './searches';

/**
 * An OpenAPI 3.1 document with the schemas `Shop`, `ShopCreate`, `ShopUpdate`, `ShopPatch` and
 * `ShopSearch` for each model. Its `paths` are yours to fill.
 *
 * @example
 * const document = generateOpenApi(loadModelDir('definitions'), { title: 'Shop', version: '1.0.0' });
 */
export function generateOpenApi(models: object, info: Partial<OpenApiInfo> = {}): OpenApiDocument {
  const { ordered, specs, components } = catalogue(Object.values(models) as AnyModel[]);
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
  return toDocument(info, {}, components.finish());
}
