import type { StandardSchemaV1 } from '@standard-schema/spec';
import { z } from 'zod';
import { ImplementationError, ValidationError } from '../errors';
import { DEFAULT_LIMITS, type Limits } from '../spec/limits';
import { isRecord, type Row } from '../util/values';
import { customCheck } from './checks';
import { objectFormOf, omitPaths, pickPaths, requirePath, setPath, shapeAt } from './edit';
import { execute } from './execute';
import { foreignShape, isForeign, type ForeignSchema } from './foreign';
import { toJsonSchema, type JsonSchema, type Tagger } from './json-schema';
import type { ValidationContext } from './run';
import { objectShape, withCheck, type Shape } from './shape';

/** Fields by name or dotted path. A plain object among them is a nested object. */
export interface ValidationFields {
  [name: string]: ForeignSchema | ValidationFields;
}

type Paths = (string | readonly string[])[];

/** The fields of a zod or yada object. */
function fieldsOf(schema: ForeignSchema): Row {
  const { shape, meta } = schema as { shape?: unknown; meta?: { fields?: unknown } };
  const fields = [shape, meta?.fields].find(isRecord);
  if (fields) return fields;
  throw new ImplementationError(
    'append() takes fields by name, a validation, or an object schema.',
  );
}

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

  #with<Next = Output>(shape: Shape): Validation<Next> {
    return new Validation<Next>(shape, this.#limits, this.#bound);
  }

  static #merge(shape: Shape, fields: Row): Shape {
    const toShape = (name: string, field: unknown, current: Shape | undefined): Shape => {
      if (field instanceof Validation) return field.#shape;
      if (isForeign(field)) return foreignShape(field);
      if (isRecord(field))
        return Validation.#merge(
          current && objectFormOf(current) ? current : objectShape({}),
          field,
        );
      throw new ImplementationError(`Field "${name}" must be a schema, or an object of schemas.`);
    };
    return Object.entries(fields).reduce(
      (result, [name, field]) =>
        setPath(result, name.split('.'), (current) => toShape(name, field, current)),
      shape,
    );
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
    const own = this.#shape;
    const base = own.form.kind === 'unchecked' ? { ...own, ...objectShape({}) } : own;
    if (!(source instanceof Validation))
      return this.#with(Validation.#merge(base, isForeign(source) ? fieldsOf(source) : source));
    const { checks = [], gates = [] } = source.#shape;
    const merged = Validation.#merge(base, source.export());
    return this.#with({
      ...merged,
      checks: [...(own.checks ?? []), ...checks],
      gates: [...(own.gates ?? []), ...gates],
    });
  }

  /** Keeps only these fields. */
  pick(...paths: Paths): Validation<Partial<Output>> {
    return this.#with(pickPaths(this.#shape, paths.flat()));
  }

  /** Leaves out these fields. */
  omit(...paths: Paths): Validation<Partial<Output>> {
    return this.#with(omitPaths(this.#shape, paths.flat()));
  }

  /** Makes these fields required. */
  require(...paths: Paths): Validation<Output> {
    return this.#with(paths.flat().reduce((shape, path) => requirePath(shape, path), this.#shape));
  }

  /** The validation of one field. */
  get(path: string): Validation<unknown> {
    return this.#with(shapeAt(this.#shape, path));
  }

  /** The validation of each field, by name. */
  export(): Record<string, Validation<unknown>> {
    const fields = [...(objectFormOf(this.#shape)?.fields ?? [])];
    return Object.fromEntries(fields.map(([name, shape]) => [name, this.#with<unknown>(shape)]));
  }

  /** Adds a check on the whole value. Throwing fails; returning a value replaces it. */
  custom(check: (value: Output, context: ValidationContext) => unknown): Validation<Output> {
    return this.#with(withCheck(this.#shape, customCheck(check)));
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
  zod(context?: ValidationContext): z.ZodType<Output> {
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
