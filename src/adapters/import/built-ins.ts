// Tells Mongoose's own functions from the application's, by a schema that has only the former.
import type { Mongoose, Schema } from 'mongoose';
import { oncePer } from '../../base/memo';
import { textOf, type Row } from '../../base/values';
import { hookListsOf } from '../../mongoose/hook-lists';
import { optionsOfSchema, pathStateOf, pluginsOf } from '../../mongoose/plain-schemas';
import { allPathsOf } from '../../mongoose/schemas';
import { SCALAR_TYPES } from '../../schema/scalars';

const STRING_SETTERS = ['trim', 'lowercase', 'uppercase'];

export interface BuiltIns {
  has: (code: unknown) => boolean;
  /** The option of a String that a setter stands for. */
  optionOfSetter: (code: unknown) => string | undefined;
  isUsualMessage: (message: unknown) => boolean;
  /** Whether the type is one of Mongoose's, and no subclass. */
  isUsualType: (type: object) => boolean;
  /** Whether every model, or its prototype, has a member of this name. */
  isModelMember: (name: string) => boolean;
  schemaOptions: Row;
}

export const sourceOf = (code: unknown): string =>
  typeof code === 'function' ? Function.prototype.toString.call(code) : '';

function codeOf(schema: Schema): unknown[] {
  const holders = [...allPathsOf(schema), ...Object.values(schema.virtuals as Row)];
  return [
    ...hookListsOf(schema).flatMap((lists) => [...lists.values()].flat().map(({ fn }) => fn)),
    ...pluginsOf(schema),
    ...Object.values<unknown>(schema.methods),
    ...Object.values(schema.statics as Row),
    ...holders.flatMap((holder) => {
      const { setters, getters, initial, validators } = pathStateOf(holder as never);
      return [...setters, ...getters, initial, ...validators.map(({ message }) => message)];
    }),
  ];
}

/** Mongoose writes a bound into its message at once. */
function fillsIn(template: string, message: string): boolean {
  const [before = '', after] = template.split(/\{(?:MIN|MAX)(?:LENGTH)?\}/);
  return after === undefined
    ? message === before
    : message.startsWith(before) && message.endsWith(after);
}

/** By their text, since most are made anew for each path. `base` is the application's own copy of Mongoose. */
export const builtInsOf = oncePer((base: Mongoose): BuiltIns => {
  const fresh = new base.Mongoose();
  const part = new fresh.Schema({ text: String }, { timestamps: true });
  const schema = new fresh.Schema(
    {
      text: { type: String, immutable: true, maxlength: 1, alias: 'alias' },
      list: [String],
      part,
      parts: [part],
      map: { type: Map, of: part },
      ...(!!fresh.Schema.Types.UUID && { uuid: 'UUID' }),
    },
    { timestamps: true, autoIndex: false, autoCreate: false, bufferCommands: false },
  );
  schema.virtual('relation', { ref: 'Sample', localField: 'text', foreignField: 'text' });
  const sample = fresh.model('Sample', schema);
  const sources = new Set(
    [schema, part, sample.schema].flatMap((it) => codeOf(it as Schema)).map(sourceOf),
  );
  const off = Object.fromEntries(STRING_SETTERS.map((option) => [option, false]));
  const setters = new Map(
    STRING_SETTERS.map((option) => {
      const type = new base.Schema.Types.String('text', { ...off, [option]: true });
      return [sourceOf(pathStateOf(type).setters.at(-1)), option];
    }),
  );
  const messages = Object.values(base.Error.messages as Row).flatMap((group) =>
    Object.values(Object(group) as Row),
  );
  return {
    has: (code) => typeof code === 'function' && sources.has(sourceOf(code)),
    optionOfSetter: (code) => setters.get(sourceOf(code)),
    isUsualMessage: (message) =>
      message === undefined || messages.some((usual) => fillsIn(textOf(usual), textOf(message))),
    isUsualType: (type) =>
      SCALAR_TYPES.some((name) => type.constructor === base.Schema.Types[name]),
    isModelMember: (name) => name in sample || name in sample.prototype,
    schemaOptions: optionsOfSchema(new fresh.Schema({}) as Schema),
  };
});
