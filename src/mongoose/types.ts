// The parts of Mongoose that its own types leave out. Only this folder reaches into them.
import type { ClientSession, Document, Model, Query, Schema } from 'mongoose';
import type { Filter } from '../base/filters';
import type { Row } from '../base/values';

export type HookLists = Map<string, { fn: () => unknown }[]>;

/** Mongoose's hook registry. */
export interface Hooks {
  _pres: HookLists;
  _posts: HookLists;
  hasHooks(name: string): boolean;

  execPre(name: string, context: unknown, args: unknown[], options?: Row): Promise<unknown[]>;
  execPost(name: string, context: unknown, args: unknown[], options?: Row): Promise<unknown[]>;
}

export interface Population {
  value: unknown;
  options?: Record<string | symbol, unknown>;
}

export type AnyDocument = Document<unknown> & {
  constructor: AnyModel;
  $__schema: Schema;
  $isSubdocument?: boolean;
  /** The document's values, with subdocuments and loaded references as documents. */
  _doc: Row;
  $__: {
    populated?: Record<string, Population>;
    wasPopulated?: { value: unknown } | false;
    selected?: Row;
    [key: string]: unknown;
  };
  $$populatedVirtuals?: Row;
  $toObject(options: unknown, json: boolean): unknown;
};

export type AnyModel = Omit<Model<Row>, 'schema' | 'hydrate'> & {
  new (fields?: Row): AnyDocument;
  schema: Schema;
  hooks: Hooks;
  Query: { prototype: object };
  $__collection: unknown;
  hydrate(row: Row, projection?: unknown, options?: Row): AnyDocument;
};

export type AnyQuery = Omit<Query<unknown, Row>, 'model' | 'getFilter' | 'setQuery'> & {
  model: AnyModel;
  op: string;
  options: Row;
  getFilter(): Filter;
  setQuery(filter: Filter): void;
};

export type Session = ClientSession | undefined;

export interface SessionOptions {
  session?: ClientSession | null;
}
