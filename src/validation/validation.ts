import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { ZodType } from 'zod';
import { ImplementationError, ValidationError } from '../base/errors';
import { loadZod } from '../base/late-packages';
import { oncePer } from '../base/memo';
import { isList, isRecord, type Row } from '../base/values';
import { DEFAULT_LIMITS, type Limits } from '../schema/fields';
import { isForeign, type ForeignSchema } from '../schema/scalars';
import { customCheck } from './checks';
import { objectFormOf, omitPaths, pickPaths, requirePath, setPath, shapeAt } from './edit';
import { execute } from './execute';
import { foreignShape, splitObject } from './foreign';
import { toJsonSchema, type JsonSchema, type Tagger } from './json-schema';
import type { ValidationContext } from './run-state';
import { objectShape, withCheck, type Shape } from './shape';

/** Fields by name or dotted path. A plain object among them is a nested object, and a list of one is an array. */
export interface ValidationFields {
  [name: string]: ValidationField;
}

type ValidationField = ForeignSchema | ValidationFields | readonly ValidationField[];

type Paths = (string | readonly string[])[];

const withPreconditions = (shape: Shape, preconditions: Shape['preconditions'] = []): Shape => ({
  ...shape,
  preconditions: [...new Set([...(shape.preconditions ?? []), ...preconditions])],
});

/**
 * Checks and cleans a request. It is immutable: each method returns a new one.
 *
 * @example
 * const validation = User.getCreateValidation().append({ password: z.string().min(12) });
 * const fields = await validation.validate(ctx.request.body, { authUser, scopes });
 */
export class Validation<Output = Record<string, unknown>> {
  readonly #shape: Shape;
  readonly #limits: Limits;
  readonly #bound: ValidationContext | undefined;

  /** @internal Validations come from a model's `get…Validation` statics. */
  constructor(shape: unknown, limits: Limits, bound?: ValidationContext) {
    this.#shape = shape as Shape;
    this.#limits = limits;
    this.#bound = bound;
    Object.freeze(this);
  }

  /** Makes a validation of fields, or of a schema of another library. */
  static from(source: ForeignSchema | ValidationFields): Validation {
    if (source instanceof Validation) return source as Validation;
    if (isForeign(source)) return new Validation(foreignShape(source), DEFAULT_LIMITS);
    return new Validation(objectShape({}), DEFAULT_LIMITS).append(source);
  }

  /** @internal For the generators. */
  static shapeOf(validation: Validation<unknown>): unknown {
    return validation.#shape;
  }

  /** @internal For the parser of query strings. */
  static limitsOf(validation: Validation<unknown>): Limits {
    return validation.#limits;
  }

  /** The same edit is made to the shape of each discriminator that a document turns out to be of. */
  #with<Next = Output>(edit: (shape: Shape) => Shape): Validation<Next> {
    const { variantFor } = this.#shape;
    const edited = oncePer(edit);
    const editedFor: Shape['variantFor'] = (context) => {
      const variant = variantFor?.(context);
      return variant && edited(variant);
    };
    const shape = edit(this.#shape);
    return new Validation<Next>(
      variantFor ? { ...shape, variantFor: editedFor } : shape,
      this.#limits,
      this.#bound,
    );
  }

  static #partsOf(source: ValidationFields | ForeignSchema): { fields: Row } & Partial<Shape> {
    if (source instanceof Validation) return { ...source.#shape, fields: source.export() };
    return isForeign(source) ? splitObject(source) : { fields: source };
  }

  static #merge(shape: Shape, fields: Row): Shape {
    const toShape = (name: string, field: unknown, current: Shape | undefined): Shape => {
      if (field instanceof Validation) return field.#shape;
      if (isForeign(field)) return foreignShape(field);
      if (isList(field) && field.length === 1) {
        const element = toShape(name, field[0], undefined);
        return { form: { kind: 'list', element }, preconditions: element.preconditions };
      }
      if (isRecord(field))
        return Validation.#merge(
          current && objectFormOf(current) ? current : objectShape({}),
          field,
        );
      throw new ImplementationError(
        `Field "${name}" must be a schema, an object of schemas, or a list of one schema.`,
      );
    };
    return Object.entries(fields).reduce((result, [name, field]) => {
      const merged = setPath(result, name.split('.'), (current) => toShape(name, field, current));
      // Only the root's preconditions run, and a field brings those of the validation that it came from.
      return withPreconditions(merged, shapeAt(merged, name).preconditions);
    }, shape);
  }

  /** Resolves to the cleaned input, or rejects with a `ValidationError`. */
  validate(input: unknown, context: ValidationContext = {}): Promise<Output> {
    const effective = this.#bound ? { ...context, ...this.#bound } : (context ?? {});
    return execute(this.#shape, input, effective, this.#limits) as Promise<Output>;
  }

  /** Adds or replaces fields. */
  append<Added = Record<string, unknown>>(
    source: ValidationFields | ForeignSchema,
  ): Validation<Output & Added> {
    const { fields, checks = [], preconditions } = Validation.#partsOf(source);
    return this.#with((own) => {
      const base = own.form.kind === 'unchecked' ? { ...own, ...objectShape({}) } : own;
      return checks.reduce(
        withCheck,
        withPreconditions(Validation.#merge(base, fields), preconditions),
      );
    });
  }

  /** Keeps only these fields. */
  pick(...paths: Paths): Validation<Partial<Output>> {
    return this.#with((shape) => pickPaths(shape, paths.flat()));
  }

  /** Leaves out these fields. */
  omit(...paths: Paths): Validation<Partial<Output>> {
    return this.#with((shape) => omitPaths(shape, paths.flat()));
  }

  /** Makes these fields required. */
  require(...paths: Paths): Validation<Output> {
    return this.#with((root) =>
      paths.flat().reduce((shape, path) => requirePath(shape, path), root),
    );
  }

  /** The validation of one field. */
  get(path: string): Validation<unknown> {
    return this.#with((shape) => withPreconditions(shapeAt(shape, path), shape.preconditions));
  }

  /** The validation of each field, by name. */
  export(): Record<string, Validation<unknown>> {
    const names = [...(objectFormOf(this.#shape)?.fields.keys() ?? [])];
    return Object.fromEntries(names.map((name) => [name, this.get(name)]));
  }

  /** Adds a check on the whole value. Throwing fails; returning a value replaces it. */
  custom(check: (value: Output, context: ValidationContext) => unknown): Validation<Output> {
    return this.#with((shape) => withCheck(shape, customCheck(check)));
  }

  toJsonSchema(): JsonSchema {
    return toJsonSchema(this.#shape);
  }

  toJSON(): JsonSchema {
    return this.toJsonSchema();
  }

  /** The JSON Schema, with the keys that `tag` returns for each node. */
  toOpenApi({ tag }: { tag?: Tagger } = {}): JsonSchema {
    return toJsonSchema(this.#shape, tag);
  }

  async #settle(
    input: unknown,
    context?: ValidationContext,
  ): Promise<StandardSchemaV1.Result<Output>> {
    try {
      return { value: await this.validate(input, context) };
    } catch (error) {
      if (error instanceof ValidationError) return { issues: error.issues };
      throw error;
    }
  }

  /** A zod schema for `parseAsync`, bound to one caller. */
  zod(context?: ValidationContext): ZodType<Output> {
    const z = loadZod();
    return z.unknown().transform(async (input, { issues }) => {
      const result = await this.#settle(input, context);
      if (!result.issues) return result.value;
      for (const { path = [], message, type } of result.issues as ValidationError['issues']) {
        issues.push({ code: 'custom', path: [...path], message, input, params: { type } });
      }
      return z.NEVER;
    });
  }

  /** Standard Schema, as an anonymous caller. */
  get '~standard'(): StandardSchemaV1.Props<unknown, Output> {
    return { version: 1, vendor: 'modeldef', validate: (input) => this.#settle(input) };
  }
}
