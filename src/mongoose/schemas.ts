import mongoose, { type Schema, type SchemaType, type VirtualType } from 'mongoose';
import { oncePer } from '../base/memo';
import type { Row } from '../base/values';
import { withOverridesOf } from './discriminators';
import { BUILT_IN, hookListsOf } from './hook-lists';
import type { AnyDocument, AnyModel } from './types';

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
  defaultValue?: { $runBeforeSetters?: boolean };
  originalRequiredValue?: unknown;
  embeddedSchemaType?: SchemaType;
  $__schemaType?: SchemaType;
  $isMongooseDocumentArray?: boolean;
  Constructor?: { prototype: Row };
  virtuals?: Row;
  _castFunction?: (value: unknown) => unknown;
  _index: (Row & { unique?: boolean }) | boolean | null;
  applyGetters(value: unknown, scope: unknown): unknown;
  getDefault(scope: unknown, init: boolean, options?: Row): unknown;
  doValidateSync(value: unknown, scope: unknown): Error | undefined;
}

export function pathInternals(schemaType: SchemaType | VirtualType<unknown>): PathInternals {
  return schemaType as unknown as PathInternals;
}

export const validatorsOf = (schemaType: SchemaType): ValidatorEntry[] =>
  pathInternals(schemaType).validators;

/** The type of an array's elements or of a map's values. */
export function elementTypeOf(schemaType: SchemaType): SchemaType | undefined {
  const { embeddedSchemaType, $__schemaType } = pathInternals(schemaType);
  return embeddedSchemaType ?? $__schemaType;
}

/** Every path of a schema, with those of its subdocuments and the elements of its arrays. */
export function allPathsOf(schema: Schema, parents: Schema[] = []): SchemaType[] {
  if (parents.includes(schema)) return [];
  const found: SchemaType[] = [];
  const visit = (schemaType: SchemaType | undefined): void => {
    if (!schemaType) return;
    found.push(schemaType);
    if (schemaType.schema) found.push(...allPathsOf(schemaType.schema, [...parents, schema]));
    else visit(elementTypeOf(schemaType));
  };
  Object.values(schema.paths).forEach(visit);
  return found;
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

/** Whether the type is that of an array's elements. */
export const isElementType = (schemaType: SchemaType | undefined): boolean =>
  !!schemaType && '_arrayPath' in schemaType;

export function isSchema(value: unknown): value is Schema {
  return (value as { instanceOfSchema?: boolean } | null)?.instanceOfSchema === true;
}

/** Marks a hook as part of the schema, so that the option `middleware: false` does not skip it. */
export function builtIn<Hook extends object>(hook: Hook): Hook {
  return Object.assign(hook, { [BUILT_IN]: true });
}

const ourFunctions = new WeakSet<object>();

/** Marks a function as the library's, to tell it from one that the application supplied. */
export function ours<Code extends object>(code: Code): Code {
  ourFunctions.add(code);
  return code;
}

export const isOurs = (code: unknown): boolean => ourFunctions.has(code as object);

/** The hooks that the application added, as `pre save`, `post find` and so on. */
export function appHookNames(schema: Schema): string[] {
  const [pre, post] = hookListsOf(schema);
  const names = (phase: string, lists: typeof pre): string[] =>
    [...lists]
      .filter(([, hooks]) =>
        hooks.some(({ fn }) => !(BUILT_IN in fn) && fn.name !== 'virtualPreInit'),
      )
      .map(([name]) => `${phase} ${name}`);
  return [...names('pre', pre), ...names('post', post)];
}

type Hook<Context> = (this: Context, ...args: never[]) => unknown;

export function addHook<Context>(
  schema: Schema,
  phase: 'pre' | 'post',
  name: string,
  hook: Hook<Context>,
  options: Row = {},
): void {
  const register = schema[phase].bind(schema) as (name: string, options: Row, hook: object) => void;
  register(name, options, builtIn(hook));
}

/** A discriminator inherits the hooks and statics of its base's schema, but not its listeners. */
function discriminator(this: AnyModel, ...args: unknown[]): AnyModel {
  const hasListeners = args.some(
    (arg) => isSchema(arg) && (arg.statics.discriminator as unknown) === discriminator,
  );
  const merged = args.map((arg) => (isSchema(arg) ? withOverridesOf(this.schema, arg) : arg));
  const model = callBaseStatic<AnyModel>(this, 'discriminator', ...merged);
  if (!hasListeners) (this.schema as unknown as NodeJS.EventEmitter).emit('init', model);
  return model;
}

const preparationsOf = oncePer((schema: Schema): ((model: AnyModel) => void)[] => {
  const preparations: ((model: AnyModel) => void)[] = [];
  const prepared = new WeakSet<object>();
  addStatics(schema, { discriminator });
  (schema as unknown as NodeJS.EventEmitter).on('init', (model: AnyModel) => {
    if (prepared.has(model)) return;
    prepared.add(model);
    for (const prepare of preparations) prepare(model);
  });
  return preparations;
});

/** Calls `prepare` once for each model of the schema, of a clone of it or of a discriminator. */
export function onCompile(schema: Schema, prepare: (model: AnyModel) => void): void {
  preparationsOf(schema).push(prepare);
}

export function addStatics(schema: Schema, statics: Record<string, Hook<AnyModel>>): void {
  Object.assign(schema.statics, statics);
}

/** Adds document methods; a field of the same name wins. */
export function addMethods(schema: Schema, methods: Record<string, Hook<AnyDocument>>): void {
  for (const [name, method] of Object.entries(methods)) {
    if (schema.pathType(name) !== 'adhocOrUndefined') continue;
    schema.method(name, ours(method) as () => unknown, { suppressWarning: true });
  }
}

/**
 * Adds statics that return queries or throw at once. Mongoose wraps a static that has hooks in a
 * promise, so they are put back after it has.
 */
export function addSyncStatics(schema: Schema, statics: Record<string, Hook<AnyModel>>): void {
  addStatics(schema, statics);
  onCompile(schema, (model) => {
    const members = model as unknown as Row;
    for (const name of Object.keys(statics)) {
      if (model.hooks.hasHooks(name) && (model.schema.statics[name] as unknown) === statics[name])
        members[name] = statics[name];
    }
  });
}

/** Calls Mongoose's own version of a static that we replace. */
export function callBaseStatic<Result>(model: AnyModel, name: string, ...args: unknown[]): Result {
  const statics = mongoose.Model as unknown as Record<string, (...args: unknown[]) => Result>;
  return (statics[name] as (...args: unknown[]) => Result).apply(model, args);
}
