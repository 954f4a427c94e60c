import type { Schema, SchemaType, VirtualType } from 'mongoose';
import type { Row } from '../base/values';
import { subdocumentSchemasOf } from './embedded-discriminators';
import { isLibraryFunction } from './library-functions';

export interface ValidatorEntry {
  type?: string;
  validator?: RegExp | ((this: unknown, value: unknown) => unknown);
  message?: unknown;
  enumValues?: unknown[];
  min?: unknown;
  max?: unknown;
  minlength?: number;
  maxlength?: number;
  regexp?: RegExp;
}

interface PathInternals {
  validators: ValidatorEntry[];
  getters: unknown[];
  setters: { name: string }[];
  defaultValue?: { $runBeforeSetters?: boolean };
  originalRequiredValue?: unknown;
  embeddedSchemaType?: SchemaType;
  $__schemaType?: SchemaType;
  $isMongooseDocumentArray?: boolean;
  Constructor?: { prototype: Row };
  virtuals?: Row;
  _castFunction?: (value: unknown) => unknown;
  _index: (Row & { unique?: boolean }) | boolean | null;
  applySetters(value: unknown): unknown;
  castForQuery(operator: null, value: unknown): unknown;
  applyGetters(value: unknown, scope: unknown): unknown;
  getDefault(scope: unknown, init: boolean, options?: Row): unknown;
  doValidateSync(value: unknown, scope: unknown): Error | undefined;
}

export function pathInternals(schemaType: SchemaType | VirtualType<unknown>): PathInternals {
  return schemaType as unknown as PathInternals;
}

export const validatorsOf = (schemaType: SchemaType): ValidatorEntry[] =>
  pathInternals(schemaType).validators;

/** Whether a validator is one of Mongoose's or of ours that looks at nothing but the value, and answers at once. */
export function isPlainValidator(schemaType: SchemaType, entry: ValidatorEntry): boolean {
  const { validator, type = '' } = entry;
  if (typeof validator !== 'function' || isLibraryFunction(validator)) return true;
  if (type === 'regexp') return validator.name === 'matchValidator';
  // Mongoose keeps each of its own on the path too, as `minValidator` and so on.
  const isOwn = validator === Reflect.get(schemaType, `${type}Validator`);
  const bound =
    type === 'required'
      ? pathInternals(schemaType).originalRequiredValue
      : (entry[type as 'min'] ?? (schemaType.options[type] as unknown));
  return isOwn && typeof bound !== 'function';
}

/** Gives a test of whether the paths still have the setters and the defaults that they have now. */
export function watchSettersAndDefaults(schema: Schema): () => boolean {
  const paths = allPathsOf(schema)
    .map(pathInternals)
    .map((path) => ({ path, setters: path.setters.length, fallback: path.defaultValue }));
  return () =>
    paths.every(
      ({ path, setters, fallback }) =>
        path.setters.length === setters && path.defaultValue === fallback,
    );
}

/** The type of an array's elements or of a map's values. */
export function elementTypeOf(schemaType: SchemaType): SchemaType | undefined {
  const { embeddedSchemaType, $__schemaType } = pathInternals(schemaType);
  return embeddedSchemaType ?? $__schemaType;
}

/** Every path of a schema, with those of its subdocuments, their variants, and the elements of its arrays. */
export function allPathsOf(schema: Schema): SchemaType[] {
  const found = new Set(Object.values(schema.paths));
  // A Set's loop also meets what is added during it.
  for (const schemaType of found) {
    if (schemaType.schema) {
      for (const inner of subdocumentSchemasOf(schemaType))
        for (const path of Object.values(inner.paths)) found.add(path);
    } else {
      const element = elementTypeOf(schemaType);
      if (element) found.add(element);
    }
  }
  return [...found];
}

export function isAlwaysRequired(schemaType: SchemaType): boolean {
  const isConditional = typeof pathInternals(schemaType).originalRequiredValue === 'function';
  return !!schemaType.isRequired && !isConditional;
}

/** Whether the application gave the path a default; Mongoose's `[]` for arrays is none. */
export function hasDefault(schemaType: SchemaType): boolean {
  const { defaultValue } = pathInternals(schemaType);
  if (schemaType.instance === 'Array') return schemaType.options.default !== undefined;
  return defaultValue !== undefined && defaultValue !== null;
}

/** The schema's virtuals, without the `id` that Mongoose adds. */
export function virtualsOf(schema: Schema): [string, VirtualType<unknown>][] {
  return Object.entries(schema.virtuals as Record<string, VirtualType<unknown>>).filter(
    ([name, virtual]) =>
      name !== 'id' ||
      pathInternals(virtual).getters.some((getter) => (getter as () => void).name !== 'idGetter'),
  );
}

/** The path that each alias stands for. */
export const aliasesOf = (schema: Schema): Record<string, string> =>
  (schema as Schema & { aliases: Record<string, string> }).aliases;

/** The name of the `updatedAt` field, if the schema has one. */
export const updateTimestampOf = (schema: Schema): string | undefined =>
  (schema as { $timestamps?: { updatedAt?: string } }).$timestamps?.updatedAt;

/** The names of `createdAt` and `updatedAt`, as far as the schema has them. */
export const timestampFieldsOf = (schema: Schema): string[] =>
  Object.values(
    (schema as { $timestamps?: Record<string, string | null> }).$timestamps ?? {},
  ).filter((name): name is string => !!name);

/** Whether the type is that of an array's elements. */
export const isElementType = (schemaType: SchemaType | undefined): boolean =>
  !!schemaType && '_arrayPath' in schemaType;

/** An option that the schema was given, rather than one that it took from Mongoose's globals. */
export const ownOptionOf = (schema: Schema, name: string): unknown =>
  (schema as Schema & { _userProvidedOptions: Row })._userProvidedOptions[name];

/** Whether an array that a row lacks reads as a list, by any default or by Mongoose's own `[]`. */
export const defaultsToList = (schemaType: SchemaType): boolean =>
  !!pathInternals(schemaType).defaultValue;

export function isSchema(value: unknown): value is Schema {
  return (value as { instanceOfSchema?: boolean } | null)?.instanceOfSchema === true;
}

export const hasSetters = (schemaType: SchemaType): boolean =>
  pathInternals(schemaType).setters.length > 0;

const OPTIONS_WITH_SETTERS = ['trim', 'lowercase', 'uppercase', 'auto'];

/** Whether a path has a setter beside those that Mongoose makes of its options. */
export function hasOwnSetters(schemaType: SchemaType): boolean {
  let others = 0;
  for (const { name } of pathInternals(schemaType).setters)
    if (name !== 'immutableSetter') others++;
  for (const name of OPTIONS_WITH_SETTERS) if (others > 0 && schemaType.options[name]) others--;
  return others > 0;
}

/** The types that Mongoose finds for paths with a position, such as `tags.0`. */
export const positionalPathsOf = (schema: Schema): SchemaType[] =>
  Object.values(
    (schema as Schema & { subpaths: Record<string, SchemaType | undefined> }).subpaths,
  ).filter((type) => !!type);

/** The methods in which a path's validators run. Both take the value, and then its document. */
export const VALIDATE_PATH_STEP = 'doValidate';
export const VALIDATE_PATH_SYNC_STEP = 'doValidateSync';

/** The method through which a path gets each value that is set. It takes the value, and then its document. */
export const SET_PATH_STEP = 'applySetters';
