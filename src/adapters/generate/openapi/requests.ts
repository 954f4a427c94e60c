// The schemas of requests, read from the very shapes that validate them.
import escapeRegExp from 'lodash/escapeRegExp';
import { isList, type Row } from '../../../base/values';
import type { AnyModel } from '../../../mongoose/types';
import {
  isNeeded,
  orNull,
  Validation,
  validationFor,
  type JsonSchema,
  type ListForm,
  type ObjectForm,
  type Shape,
  type TupleForm,
} from '../../../validation';
import { asMarkdown, type Components } from './components';
import { keysOfField } from './dotted-keys';
import { leafSchema } from './leaves';
import { keysUnlike, mixedSchema } from './mixed';
import { UNSAFE_KEY, UNSAFE_PATH } from './patterns';

export type Fields = [name: string, shape: Shape][];

export const shapeOf = (model: AnyModel, name: string): Shape =>
  Validation.shapeOf(validationFor(model, name)) as Shape;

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

export class RequestSchemas {
  constructor(protected readonly components: Components) {}

  of(shape: Shape): JsonSchema {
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

  /** The `properties` of these fields and, if `dotted`, the `patternProperties` of the paths into them. */
  protected keywordsOf(fields: Fields, dotted: boolean | undefined): Row {
    const paths = dotted ? fields.flatMap(([name, field]) => this.dottedKeys(name, field)) : [];
    return {
      properties: Object.fromEntries(fields.map(([name, field]) => [name, this.of(field)])),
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
  private conflicts(fields: Fields): Row | undefined {
    const patched = fields.filter(
      ([name, field]) => field.origin?.purpose === 'update' && keysOfField(name, field).length > 1,
    );
    const rules = patched.map(([name]): [string, Row] => [
      name,
      { propertyNames: keysUnlike(`^${escapeRegExp(name)}\\.`) },
    ]);
    return rules.length > 0 ? Object.fromEntries(rules) : undefined;
  }

  private object(form: ObjectForm): JsonSchema {
    const fields = [...form.fields];
    const isOpen = form.unknownKeys === 'drop';
    return {
      type: 'object',
      ...this.keywordsOf(fields, form.dotted),
      required: fields.filter(([, field]) => isNeeded(field)).map(([key]) => key),
      additionalProperties: isOpen,
      propertyNames: isOpen ? keysUnlike(UNSAFE_KEY) : undefined,
      dependentSchemas: form.dotted ? this.conflicts(fields) : undefined,
    };
  }

  private list({ element, min, max }: ListForm): JsonSchema {
    // Empty strings are taken out, so they do not count.
    const counted =
      min && element.blank && element.blank !== 'refuse'
        ? { contains: { not: EMPTY }, minContains: min }
        : {};
    return { type: 'array', items: this.of(element), minItems: min, maxItems: max, ...counted };
  }

  private tuple({ items, allowEmpty }: TupleForm): JsonSchema {
    const { length } = items;
    const json = {
      type: 'array',
      prefixItems: items.map((item) => this.of(item)),
      minItems: length,
      maxItems: length,
    };
    return allowEmpty ? anyOf(json, { type: 'array', maxItems: 0 }) : json;
  }

  protected form(shape: Shape): JsonSchema {
    const { form } = shape;
    switch (form.kind) {
      case 'leaf':
        return leafSchema(form, shape, this.components);
      case 'object':
        return this.object(form);
      case 'list':
        return this.list(form);
      case 'tuple':
        return this.tuple(form);
      case 'map':
        return {
          type: 'object',
          propertyNames: keysUnlike(`${UNSAFE_PATH}|\\.`),
          additionalProperties: this.of(form.element),
        };
      case 'choice':
        return anyOf(...form.options.map((option) => this.of(option)));
      case 'any':
        return mixedSchema(form, shape, this.components);
      default:
        return {};
    }
  }
}
