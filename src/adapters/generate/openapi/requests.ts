// The schemas of requests, read from the very shapes that validate them.
import escapeRegExp from 'lodash/escapeRegExp';
import { isList, type Row } from '../../../base/values';
import type { AnyModel } from '../../../mongoose/types';
import {
  JsonSchemaPrinter,
  orNull,
  Validation,
  validationFor,
  type FieldList,
  type JsonSchema,
  type ListForm,
  type NamedShapes,
  type Shape,
  type UpdateValidationOptions,
} from '../../../validation';
import { asMarkdown, type Components } from './components';
import { keysOfField } from './dotted-keys';
import { leafSchema } from './leaves';
import { keysUnlike, mixedSchema } from './mixed';
import { UNSAFE_KEY, UNSAFE_PATH } from './patterns';

export const shapeOf = (model: AnyModel, name: string, options?: UpdateValidationOptions): Shape =>
  Validation.shapeOf(validationFor(model, name, options)) as Shape;

const EMPTY = { const: '' };

const isBareUnion = (json: Row): json is { anyOf: Row[] } =>
  isList(json.anyOf) && Object.keys(json).length === 1;

const anyOf = (...members: Row[]): Row => ({
  anyOf: members.flatMap((member) => (isBareUnion(member) ? member.anyOf : [member])),
});

function orEmpty(json: Row): Row {
  if (json.type === 'string' && isList(json.enum) && !json.pattern)
    return { ...json, enum: [...new Set([...json.enum, ''])] };
  const isFree = json.type === 'string' && !(json.minLength ?? json.pattern ?? json.format);
  return isFree ? json : anyOf(json, EMPTY);
}

export class RequestSchemas extends JsonSchemaPrinter {
  constructor(protected readonly components: Components) {
    super();
  }

  override of(shape: Shape): JsonSchema {
    const { 'x-schema': name, 'x-description': about, description, ...meta } = shape.meta ?? {};
    const own = this.form(shape);
    let json =
      typeof name === 'string'
        ? this.components.shared(
            name,
            () => ({ description: about, ...own }),
            name + JSON.stringify(own),
          )
        : own;
    if (shape.blank === 'drop' || shape.blank === 'keep') json = orEmpty(json);
    if (shape.nullable)
      json =
        typeof json.type === 'string' && !json.$ref ? orNull(json) : anyOf(json, { type: 'null' });
    return { ...(!!description && { description: asMarkdown(description) }), ...json, ...meta };
  }

  protected override anyOf(members: Row[]): JsonSchema {
    return anyOf(...members);
  }

  /** If `dotted`, with the `patternProperties` of the paths into the fields. */
  protected override propertiesOf({ fields, dotted }: FieldList): Row {
    const paths = dotted ? fields.flatMap(([name, field]) => this.dottedKeys(name, field)) : [];
    return {
      ...super.propertiesOf({ fields }),
      patternProperties: paths.length > 0 ? Object.fromEntries(paths) : undefined,
    };
  }

  protected dottedKeys(name: string, field: Shape): [pattern: string, schema: unknown][] {
    const [, ...keys] = keysOfField(name, field);
    return keys.flatMap(({ pattern, inBounds, shape }): [string, unknown][] => {
      const allowed: [string, unknown] = [`^${inBounds}$`, this.of(shape)];
      return pattern === inBounds ? [allowed] : [allowed, [`^(?!${inBounds}$)${pattern}$`, false]];
    });
  }

  /** An update either replaces a field or patches it. */
  private conflicts(fields: NamedShapes): Row | undefined {
    const patched = fields.filter(
      ([name, field]) => field.origin?.purpose === 'update' && keysOfField(name, field).length > 1,
    );
    const rules = patched.map(([name]): [string, Row] => [
      name,
      { propertyNames: keysUnlike(`^${escapeRegExp(name)}\\.`) },
    ]);
    return rules.length > 0 ? Object.fromEntries(rules) : undefined;
  }

  protected override list(form: ListForm): JsonSchema {
    const { min, element, keepsBlanks } = form;
    // Empty strings are taken out, so they do not count.
    const dropsBlanks = element.blank && element.blank !== 'refuse' && !keepsBlanks;
    return {
      ...super.list(form),
      ...(min && dropsBlanks && { contains: { not: EMPTY }, minContains: min }),
    };
  }

  protected override form(shape: Shape): JsonSchema {
    const { form } = shape;
    const json = super.form(shape);
    switch (form.kind) {
      case 'leaf':
        return leafSchema(form, shape, this.components);
      case 'object':
        return {
          ...json,
          propertyNames: form.unknownKeys === 'drop' ? keysUnlike(UNSAFE_KEY) : undefined,
          dependentSchemas: form.dotted ? this.conflicts([...form.fields]) : undefined,
        };
      case 'tuple':
        return form.allowEmpty ? anyOf(json, { type: 'array', maxItems: 0 }) : json;
      case 'map': {
        const { type, additionalProperties } = json;
        return { type, propertyNames: keysUnlike(`${UNSAFE_PATH}|\\.`), additionalProperties };
      }
      case 'any':
        return mixedSchema(form, shape, this.components);
      default:
        return json;
    }
  }
}
