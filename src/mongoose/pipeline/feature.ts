// What a feature can do. `model/pipeline.ts` says in which order features do it.
import type { Schema, SchemaType } from 'mongoose';
import type { Row } from '../../base/values';
import type { BufferedCollection } from '../collections';
import type { Members } from '../members';
import type { AnyDocument, AnyModel, AnyQuery } from '../types';
import type { WriteStep } from '../writes/write';

/** Runs around the features that follow it, and around Mongoose's own work. */
export type Around<Subject, Result> = (subject: Subject, next: () => Result) => Result;

/** A phase that returns a promise holds up those that follow. */
export type Phase<Args extends unknown[]> = (...args: Args) => Promise<unknown> | void;

export interface Aggregation {
  options: Row;
  model(): AnyModel;
  pipeline(): Row[];
}

/** In the order in which they run. */
export interface QueryPhases {
  /** The query has been given its operation, by code that is still on the stack. */
  built(query: AnyQuery): void;
  /** Around the application's hooks. */
  exec: Around<AnyQuery, Promise<unknown>>;
  /** Between the application's hooks, around the call to the driver. */
  send: Around<AnyQuery, Promise<unknown>>;

  /** A `.cursor()` has no `exec` and no `send`. This is the call itself, and may throw. */
  openCursor(query: AnyQuery): void;
  beforeCursorHooks: Phase<[query: AnyQuery]>;
  afterCursorHooks: Phase<[query: AnyQuery]>;
  cursorRows: Phase<[query: AnyQuery, rows: unknown]>;

  beforeAggregateHooks: Phase<[aggregation: Aggregation]>;
  afterAggregateHooks: Phase<[aggregation: Aggregation]>;
}

type DocumentPhase = Phase<[doc: AnyDocument]>;

/** In the order in which they run. They see top-level documents only. */
export interface DocumentPhases {
  /** Around the filling of a document from its stored row. */
  load: Around<{ doc: AnyDocument; row: Row }, unknown>;
  cloned(original: AnyDocument, copy: AnyDocument): void;
  /** Around a whole save: its validation, its hooks and its write. */
  save: Around<{ doc: AnyDocument; options: Row }, Promise<unknown>>;
  beforeValidateHooks: DocumentPhase;
  afterValidateHooks: DocumentPhase;
  beforeSaveHooks: DocumentPhase;
  afterSaveHooks: DocumentPhase;
  /** Before the application's `post` hooks. */
  saved: DocumentPhase;
  saveFailed: DocumentPhase;
}

export interface WritePhases {
  send: WriteStep;
}

export interface Phases {
  query: QueryPhases;
  document: DocumentPhases;
  write: WritePhases;
}

export type ChainName = keyof Phases;

export interface Feature {
  /** Adds paths to a schema, before the application's code does. */
  define?(schema: Schema): void;
  /** Gives the schema that a model's discriminator is made from, in place of the application's. */
  inherit?(base: Schema, child: Schema): Schema;
  /** A field of the same name wins over a method. */
  methods?: Members<AnyDocument>;
  statics?: Members<AnyModel>;
  /** Statics that return a query or throw at once, which a hook of their name must not change. */
  syncStatics?: Members<AnyModel>;
  queryHelpers?: Members<AnyQuery>;
  /** Runs for each model as it is compiled, and again if it is recompiled. `paths` is `allPathsOf` its schema. */
  prepare?(model: AnyModel, paths: readonly SchemaType[]): void;
  /** Drops what is known of a model's fields, before it is prepared again. */
  forget?(model: AnyModel): void;
  /** Throws if a model with no features may not store this subdocument, whose schema has them. */
  checkEmbedded?(subdocument: AnyDocument): void;
  /** What Mongoose writes to, in place of the write gateway. */
  collection?(model: AnyModel): BufferedCollection;

  /** False keeps the feature out of one of a model's chains. Asked again when models come or go. */
  isNeeded?(model: AnyModel, chain: ChainName): boolean;
  /**
   * Whether its query phases have nothing to add to a read by ids, and its document phases nothing to
   * a write of plain values. Without it, a model that needs those phases takes no such shortcut.
   */
  allowsShortcut?: true | ((model: AnyModel) => boolean);
  query?: Partial<QueryPhases>;
  document?: Partial<DocumentPhases>;
  write?: WritePhases;
}

/** The features of each chain, outermost first. */
export type Pipeline = Record<ChainName, readonly Feature[]>;
