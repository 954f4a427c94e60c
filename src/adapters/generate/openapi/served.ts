// The schemas of a served API. Unlike those of `generateOpenApi`, they hold for every answer.
import mapValues from 'lodash/mapValues';
import { isList, isRecord, textOf, type Row } from '../../../base/values';
import { scopedCallerOf } from '../../../model';
import type { AnyModel } from '../../../mongoose/types';
import type { FieldNode, ObjectNode } from '../../../schema/fields';
import {
  Validation,
  validationFor,
  type JsonSchema,
  type SearchValidationOptions,
  type Shape,
} from '../../../validation';
import { gainsId } from '../fields';
import { asMarkdown, type Components } from './components';
import { catalogue, toDocument, type OpenApiDocument, type OpenApiInfo } from './document';
import { DocumentSchemas } from './documents';
import { RequestSchemas } from './requests';
import { SearchSchemas } from './searches';

const NULL = { type: 'null' };

/** A selection leaves any field out, and an older row may hold null, or a value that an enum has lost. */
class AnswerSchemas extends DocumentSchemas {
  protected override object(node: ObjectNode): JsonSchema {
    return { ...super.object(node), required: gainsId(node) && !node.path ? ['id'] : [] };
  }

  protected override field(node: FieldNode): JsonSchema {
    const { enum: examples, ...schema } = super.field(node);
    const own: JsonSchema = { ...schema, examples };
    if (typeof own.type !== 'string' || node.required || node.kind === 'virtual') return own;
    return ['object', 'array'].includes(own.type)
      ? { anyOf: [own, NULL] }
      : { ...own, type: [own.type, 'null'] };
  }
}

/**
 * Client generators take a property with a `default` for a required one, and make a type that nothing
 * fits of `patternProperties`. So a default goes into the description, and dotted keys go undescribed.
 */
export function forClients(schema: JsonSchema): JsonSchema {
  const { default: fallback, patternProperties, ...own } = schema;
  const convert = (part: unknown): unknown =>
    isList(part) ? part.map(convert) : isRecord(part) ? forClients(part) : part;
  for (const key of ['items', 'anyOf', 'allOf', 'additionalProperties'])
    own[key] = convert(own[key]);
  if (isRecord(own.properties)) own.properties = mapValues(own.properties, convert);
  if (fallback !== undefined)
    own.description =
      `${textOf(own.description ?? '')} By default ${asMarkdown(JSON.stringify(fallback))}.`.trim();
  return own;
}

/** TypeScript cannot express a union that holds itself, as the schema of Mixed does, so that takes any value. */
function componentForClients(schema: JsonSchema, name: string): JsonSchema {
  const holdsItself = !!schema.anyOf && JSON.stringify(schema).includes(`/schemas/${name}"`);
  return holdsItself ? { description: schema.description } : forClients(schema);
}

export class ModelSchemas {
  constructor(
    private readonly model: AnyModel,
    private readonly components: Components,
  ) {}

  private shape(name: string, options: Row = {}): Shape {
    return Validation.shapeOf(
      validationFor(this.model, name, options, scopedCallerOf({})),
    ) as Shape;
  }

  document(): JsonSchema {
    return this.components.documentOf(this.model.modelName);
  }

  named(suffix: string, make: () => JsonSchema): JsonSchema {
    return this.components.ofModel(this.model.modelName, suffix, make);
  }

  shared(title: string, make: () => JsonSchema): JsonSchema {
    return this.components.shared(title, make);
  }

  create(): JsonSchema {
    return new RequestSchemas(this.components).of(this.shape('getCreateValidation'));
  }

  patch(): JsonSchema {
    return new RequestSchemas(this.components).of(
      this.shape('getUpdateValidation', { merge: true }),
    );
  }

  search(options: SearchValidationOptions): JsonSchema {
    const schemas = new SearchSchemas(this.components, this.model);
    const own = schemas.root();
    const { format, filename } = schemas.of(this.shape('getSearchValidation', { ...options }))
      .properties as Row;
    return {
      ...own,
      properties: { ...(own.properties as Row), ...(options.allowExport && { format, filename }) },
    };
  }

  summary(): JsonSchema {
    return new SearchSchemas(this.components, this.model).of(this.shape('getSummaryValidation'));
  }
}

export function describeServedModels(
  models: readonly AnyModel[],
  info: Partial<OpenApiInfo>,
  pathsOf: (schemasOf: (model: AnyModel) => ModelSchemas) => object,
): OpenApiDocument {
  const { specs, components } = catalogue(models);
  for (const [name, spec] of specs)
    components.ofModel(name, '', () => new AnswerSchemas(spec, specs, components).root());
  const paths = pathsOf((model) => new ModelSchemas(model, components));
  return toDocument(info, paths, mapValues(components.finish(), componentForClients));
}
