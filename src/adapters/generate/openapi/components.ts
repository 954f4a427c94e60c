import type { JsonSchema } from '../../../validation';
import { inOrder, Namer } from '../names';

const MAIN_SUFFIXES = ['', 'Create', 'Update', 'Search'];

const refTo = (name: string): JsonSchema => ({ $ref: `#/components/schemas/${name}` });

/** The named schemas of a document. They are made last, so that they can refer to each other. */
export class Components {
  readonly #makers = new Map<string, () => JsonSchema>();
  readonly #namer = new Namer();

  /** Models are named first, so that they keep their own names whatever else is called so. */
  constructor(modelNames: readonly string[]) {
    for (const suffix of MAIN_SUFFIXES) for (const model of modelNames) this.#nameOf(model, suffix);
  }

  #nameOf(model: string, suffix: string): string {
    const stem = this.#namer.nameOf(model, `model ${model}`);
    return suffix ? this.#namer.nameOf(stem + suffix, `${suffix} of ${model}`) : stem;
  }

  #add(name: string, make: (self: JsonSchema) => JsonSchema): JsonSchema {
    if (!this.#makers.has(name)) this.#makers.set(name, () => make(refTo(name)));
    return refTo(name);
  }

  documentOf(model: string): JsonSchema {
    return refTo(this.#nameOf(model, ''));
  }

  /** A reference to one of a model's schemas. */
  ofModel(model: string, suffix: string, make: () => JsonSchema): JsonSchema {
    return this.#add(this.#nameOf(model, suffix), make);
  }

  /** A reference to a schema that models share. Those of one title but two keys get two names. */
  shared(title: string, make: (self: JsonSchema) => JsonSchema, key = title): JsonSchema {
    return this.#add(this.#namer.nameOf(title, `shared ${key}`), make);
  }

  finish(): Record<string, JsonSchema> {
    const schemas = new Map<string, JsonSchema>();
    // Making one may add others, which the loop then reaches.
    for (const [name, make] of this.#makers) schemas.set(name, make());
    return Object.fromEntries(inOrder(schemas));
  }
}

/** OpenAPI's descriptions are Markdown, in which a definition's text must stay text. */
export const asMarkdown = (text: unknown): string | undefined =>
  typeof text === 'string'
    ? text.replace(/[\\`*[\]<]|(?<![A-Za-z\d])_|^#|&(?=#?\w+;)/gm, '\\$&')
    : undefined;
