import { ImplementationError } from '../../base/errors';
import { isForeign, type ForeignSchema } from './foreign-schema';
import { FORMATS, type Format } from './formats';

const added = new Map<string, ForeignSchema>();

/**
 * Adds validators that a definition can name in `validate`. They run on requests and on save.
 *
 * @example
 * addValidators({ sku: z.string().regex(/^[A-Z]{3}-\d+$/) });
 */
export function addValidators(validators: Record<string, ForeignSchema>): void {
  for (const [name, schema] of Object.entries(validators)) {
    if (!isForeign(schema)) {
      throw new ImplementationError(
        `Validator "${name}" must be a zod schema, a Standard Schema, or have a "validate" method.`,
      );
    }
    added.set(name, schema);
  }
}

export const validatorNames = (): string[] => [...Object.keys(FORMATS), ...added.keys()];

export function addedValidator(name: string | undefined): ForeignSchema | undefined {
  return added.get(name ?? '');
}

/** The built-in validator of that name, unless the application has replaced it. */
export function builtInFormat(name: string | undefined): Format | undefined {
  return name === undefined || added.has(name) ? undefined : FORMATS[name];
}
