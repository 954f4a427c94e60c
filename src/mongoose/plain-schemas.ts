// Reads what a plain schema does. Its options do not tell all, since code can change a path later.
import type { Mongoose, Schema, SchemaType, VirtualType } from 'mongoose';
import type { Row } from '../base/values';
import { elementTypeOf, type ValidatorEntry } from './schemas';
import type { AnyModel } from './types';

type Code = (...args: never[]) => unknown;

export interface PathState {
  validators: ValidatorEntry[];
  setters: Code[];
  getters: Code[];
  /** The default, or the function that makes it. */
  initial?: unknown;
  /** What `required` was given. */
  requirement?: unknown;
  selected?: boolean;
  immutable?: unknown;
  duplicateMessage?: unknown;
}

export function pathStateOf(type: SchemaType | VirtualType<unknown>): PathState {
  const state = type as unknown as PathState & Row;
  const { validators = [], setters, getters, selected } = state;
  return {
    validators,
    setters,
    getters,
    selected,
    initial: state.defaultValue,
    requirement: state.originalRequiredValue,
    immutable: state.$immutable,
    duplicateMessage: state._duplicateKeyErrorMessage,
  };
}

/** Before Mongoose 9, an array's element had another name. */
export const anyElementTypeOf = (type: SchemaType): SchemaType | undefined =>
  elementTypeOf(type) ?? (type as { $embeddedSchemaType?: SchemaType }).$embeddedSchemaType;

export const pluginsOf = (schema: Schema): Code[] =>
  (schema as Schema & { plugins: { fn: Code }[] }).plugins.map(({ fn }) => fn);

export const searchIndexesOf = (schema: Schema): unknown[] =>
  (schema as Schema & { _searchIndexes?: unknown[] })._searchIndexes ?? [];

/** The calls that `schema.queue` adds to each new document. */
export const queuedCallsOf = (schema: Schema): string[] =>
  (schema as Schema & { callQueue: [string][] }).callQueue.map(([name]) => name);

export const optionsOfSchema = (schema: Schema): Row =>
  (schema as Schema & { options: Row }).options;

/** The names of a schema's discriminators, those that wait for it to be compiled too. */
export function discriminatorSchemasOf(schema: Schema): [string, Schema][] {
  const { _applyDiscriminators: waiting = [] } = schema as Schema & {
    _applyDiscriminators?: Map<string, { schema?: Schema }>;
  };
  const declared = [...waiting].map(([name, entry]) => [name, entry.schema ?? entry]);
  return Object.entries({ ...Object.fromEntries(declared), ...schema.discriminators } as Record<
    string,
    Schema
  >);
}

/** Calls `listener` with each model from now on, whatever its connection or Mongoose instance. */
export function onEachModel({ Model }: Mongoose, listener: (model: AnyModel) => void): void {
  const compiler = Model as unknown as { compile(...args: unknown[]): AnyModel };
  const compile = compiler.compile.bind(compiler);
  compiler.compile = (...args) => {
    const model = compile(...args);
    listener(model);
    return model;
  };
}
