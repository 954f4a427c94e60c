import type { Types } from 'mongoose';

/** A reference or a Virtual: the model that it leads to, if that is known, and to how many rows. */
export interface Link<
  Target = unknown,
  Kind extends 'one' | 'many' | 'count' = 'one' | 'many' | 'count',
> {
  target: Target;
  kind: Kind;
}

/** All that a generated file says about one model. The other types are computed from it. */
export interface ModelTypes {
  /** The fields of a document, of a lean row, and of the result of `toObject`. */
  document: object;
  row: object;
  serialized: object;
  /** What requests may send. */
  create: object;
  update: object;
  /** What the application's own code may write, which has the guarded fields too. */
  values: object;
  changes: object;
  /** The conditions on its own fields, by path. */
  conditions: object;
  methods: object;
  statics: object;
  /** By path. */
  links: object;
  /** Each path that holds a value in the database. */
  storedPath: string;
  /** Each path that an include can select. */
  path: string;
  /** What a search loads unasked. */
  defaultInclude: string;
  /** The actions of its state machines. */
  action: string;
  /** Each path that has `hash`. */
  hashedPath: string;
}

/** How a result is given: as documents, as lean rows, or serialized. */
export type Form = 'document' | 'row' | 'serialized';

/** An id, or a document or object that has one. */
export type Reference = string | Types.ObjectId | { id: string };

/** In an update, in place of a whole list. */
export interface ListChanges<Item> {
  add?: readonly Item[];
  remove?: readonly Item[];
}

/** A value as it comes out of `JSON.parse(JSON.stringify(value))`. */
export type Json<Value> = Value extends Date | Types.ObjectId
  ? string
  : Value extends object
    ? { [Key in keyof Value]: Json<Value[Key]> }
    : Value;
