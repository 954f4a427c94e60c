import cloneDeep from 'lodash/cloneDeep';
import { joinPath } from '../base/paths';
import { isList, isRecord, type Row } from '../base/values';
import { foreignJson } from './foreign/json';
import { orNull } from './nullable';
import { isNeeded, type ListForm, type Shape } from './shape';

export type JsonSchema = Record<string, unknown>;

/** Returns more keys for a node. It gets the node's own keys, and its dotted `path`. */
export type Tagger = (meta: JsonSchema & { path: string }) => JsonSchema | undefined | void;

function isRequired(shape: Shape): boolean {
  const { form } = shape;
  return (
    isNeeded(shape) || (form.kind === 'foreign' && foreignJson(form.schema as object).required)
  );
}

/** The members of a union, with those of a nested union in their place. */
function membersOf(json: Row): Row[] {
  return isList(json.anyOf) ? (json.anyOf as Row[]) : [json];
}

export type NamedShapes = [name: string, shape: Shape][];

export interface FieldList {
  fields: NamedShapes;
  /** Whether keys may be paths into the fields. */
  dotted?: boolean;
}

/** Prints a shape in outline. OpenAPI's subclasses add what spells its checks out. */
export class JsonSchemaPrinter {
  of(shape: Shape): JsonSchema {
    const json = { ...(shape.outline ? this.of(shape.outline) : this.form(shape)), ...shape.meta };
    return shape.nullable ? orNull(json) : json;
  }

  protected anyOf(members: Row[]): JsonSchema {
    return { anyOf: members.flatMap(membersOf) };
  }

  protected propertiesOf({ fields }: FieldList): Row {
    return { properties: Object.fromEntries(fields.map(([key, field]) => [key, this.of(field)])) };
  }

  protected list({ element, min, max }: ListForm): JsonSchema {
    return { type: 'array', items: this.of(element), minItems: min, maxItems: max };
  }

  private listChanges({ element }: ListForm): JsonSchema {
    const items = { type: 'array', items: this.of(element) };
    return {
      type: 'object',
      properties: { add: items, remove: items },
      minProperties: 1,
      additionalProperties: false,
    };
  }

  protected form({ form }: Shape): JsonSchema {
    switch (form.kind) {
      case 'leaf':
        return form.json;
      case 'object':
        return {
          type: 'object',
          ...this.propertiesOf({ fields: [...form.fields], dotted: form.dotted }),
          required: [...form.fields]
            .filter(([, field]) => (form.merges ? field.demanded : isRequired(field)))
            .map(([key]) => key),
          additionalProperties: form.unknownKeys === 'drop',
        };
      case 'list':
        return form.takesChanges
          ? this.anyOf([this.list(form), this.listChanges(form)])
          : this.list(form);
      case 'tuple': {
        const prefixItems = form.items.map((item) => this.of(item));
        const { length } = prefixItems;
        return { type: 'array', prefixItems, minItems: length, maxItems: length };
      }
      case 'map':
        return { type: 'object', required: [], additionalProperties: this.of(form.element) };
      case 'choice':
        return this.anyOf(form.options.map((option) => this.of(option)));
      case 'any':
        return form.objectOnly ? { type: 'object', required: [], additionalProperties: true } : {};
      case 'foreign':
        return foreignJson(form.schema as object).json;
      case 'unchecked':
        return {};
    }
  }
}

function applyTags(json: unknown, tag: Tagger, path: string): void {
  if (!isRecord(json)) return;
  for (const [key, property] of Object.entries(json.properties ?? {}))
    applyTags(property, tag, joinPath(path, key));
  const parts = [
    json.items,
    json.prefixItems,
    json.anyOf,
    json.oneOf,
    json.allOf,
    json.additionalProperties,
  ];
  for (const part of parts.flat()) applyTags(part, tag, path);
  Object.assign(json, tag({ ...cloneDeep(json), path }));
}

export function toJsonSchema(shape: Shape, tag?: Tagger): JsonSchema {
  // Through text, so that the result is pure JSON and shares nothing.
  const json = JSON.parse(JSON.stringify(new JsonSchemaPrinter().of(shape))) as JsonSchema;
  if (tag) applyTags(json, tag, '');
  return json;
}
