// The places where Mongoose lets the chains in: one wrapper or one hook for each.
import mongoose, { type Schema } from 'mongoose';
import { oncePer } from '../../base/memo';
import type { Row } from '../../base/values';
import { sendWritesTo, writeTargetOf } from '../collections';
import { isSubdocument, modelOf, ownerOf, SAVE_STEP, schemaOf } from '../documents';
import { addHook, builtIn } from '../hook-lists';
import { isLibraryFunction, markLibraryFunction } from '../library-functions';
import { OPERATIONS, QUERY_STEPS, WRITE_OPERATIONS } from '../queries';
import type { AnyDocument, AnyModel, AnyQuery, Hooks } from '../types';
import { assertPrepared, chainOf, featuresOf, runAround, runInTurn } from './chains';
import type { Aggregation, DocumentPhases } from './feature';

type Method<This> = (this: This, ...args: unknown[]) => unknown;

const QUERY_METHODS = mongoose.Query.prototype as unknown as Record<string, Method<AnyQuery>>;

export type Wrapping<This, Result = unknown> = (
  self: This,
  next: () => Result,
  args: unknown[],
) => Result;

type Methods = Record<string, Method<unknown> | undefined>;

const wrapperOf = (around: Wrapping<unknown>, holder: Methods, name: string): Method<unknown> =>
  markLibraryFunction(function (this: unknown, ...args: unknown[]) {
    // Looked up late, because tracing tools patch Mongoose's prototypes.
    return around(this, () => holder[name]?.apply(this, args), args);
  });

/** Models share their wrappers, which they would otherwise hold by the dozen. */
const sharedWrappers = oncePer<object, (parent: object) => Methods>(() => oncePer(() => ({})));

/** Wraps a method of a model's documents or queries, once, and around any override of the application's. */
export function wrapMethod<This, Result = unknown>(
  prototype: object,
  name: string,
  wrapping: Wrapping<This, Result>,
): void {
  const [methods, around] = [prototype as Methods, wrapping as Wrapping<unknown>];
  const present = methods[name];
  const isOurs = isLibraryFunction(present);
  if (isOurs && present !== UNPREPARED.exec && present !== UNPREPARED.cursor) return;
  const parent = Object.getPrototypeOf(methods) as Methods;
  methods[name] =
    present && !isOurs && Object.hasOwn(methods, name)
      ? wrapperOf(around, { [name]: present }, name)
      : (sharedWrappers(around)(parent)[name] ??= wrapperOf(around, parent, name));
}

/** The queries of a model that is not prepared. */
const UNPREPARED = {
  async exec(this: AnyQuery, ...args: unknown[]): Promise<unknown> {
    assertPrepared(this.model);
    return await QUERY_METHODS.exec?.apply(this, args);
  },
  cursor(this: AnyQuery, ...args: unknown[]): unknown {
    assertPrepared(this.model);
    return QUERY_METHODS.cursor?.apply(this, args);
  },
};

function refuseUnprepared(this: AnyModel): void {
  assertPrepared(this);
}

type SavePhase = Exclude<keyof DocumentPhases, 'load' | 'cloned' | 'save'>;

const documentHook = (phase: SavePhase) =>
  function (this: AnyDocument): unknown {
    if (!isSubdocument(this)) return runInTurn(chainOf(modelOf(this), 'document')[phase], this);
    const isUnguarded = featuresOf(schemaOf(ownerOf(this))).every((it) => !it.checkEmbedded);
    if (isUnguarded)
      for (const feature of featuresOf(schemaOf(this))) feature.checkEmbedded?.(this);
  };

const aggregateHook = (phase: `${'before' | 'after'}AggregateHooks`) =>
  function (this: Aggregation): unknown {
    return runInTurn(chainOf(this.model(), 'query')[phase], this);
  };

const cursorHook = (phase: `${'before' | 'after'}CursorHooks`) =>
  function (this: AnyQuery): unknown {
    return runInTurn(chainOf(this.model, 'query')[phase], this);
  };

function cursorRows(this: AnyQuery, rows: unknown): unknown {
  return runInTurn(chainOf(this.model, 'query').cursorRows, this, rows);
}

interface Seam {
  /** Whose hooks it is among. Only cursors run the `find` hooks of the model itself. */
  of: 'document' | 'model';
  at: ['pre' | 'post', string];
  hook: object;
  /** Before or after the application's hooks. */
  place: 'first' | 'last';
  options?: Row;
}

const seam = (
  of: Seam['of'],
  place: Seam['place'],
  at: Seam['at'],
  hook: object,
  options?: Row,
): Seam => ({ of, place, at, options, hook: builtIn(markLibraryFunction(hook)) });

/** These go on the schema, where they follow Mongoose's timestamps and where `bulkSave` finds them. */
const SCHEMA_SEAMS = [
  seam('document', 'first', ['pre', 'validate'], documentHook('beforeValidateHooks')),
  seam('document', 'first', ['pre', 'save'], documentHook('beforeSaveHooks')),
  seam('document', 'first', ['post', 'save'], documentHook('saved')),
  seam('document', 'first', ['post', 'save'], documentHook('saveFailed'), { errorHandler: true }),
  seam('model', 'first', ['pre', 'aggregate'], aggregateHook('beforeAggregateHooks')),
  seam('model', 'first', ['pre', 'insertMany'], refuseUnprepared),
  seam('model', 'first', ['pre', 'bulkWrite'], refuseUnprepared),
];

const MODEL_SEAMS = [
  seam('document', 'last', ['pre', 'validate'], documentHook('afterValidateHooks')),
  seam('document', 'last', ['pre', 'save'], documentHook('afterSaveHooks')),
  seam('model', 'last', ['pre', 'aggregate'], aggregateHook('afterAggregateHooks')),
  seam('model', 'first', ['pre', 'find'], cursorHook('beforeCursorHooks')),
  seam('model', 'last', ['pre', 'find'], cursorHook('afterCursorHooks')),
  seam('model', 'first', ['post', 'find'], cursorRows),
];

const ALL_SEAMS = [...SCHEMA_SEAMS, ...MODEL_SEAMS];

export function openSchemaSeams(schema: Schema): void {
  for (const { at, hook, options } of SCHEMA_SEAMS)
    addHook(schema, ...at, hook as () => void, options);
  for (const [name, method] of Object.entries(UNPREPARED))
    (schema.query as Row)[name] ??= markLibraryFunction(method);
}

const phasesOf = (query: AnyQuery): ReturnType<typeof chainOf<'query'>> =>
  chainOf(query.model, 'query');

const aroundExec: Wrapping<AnyQuery, Promise<unknown>> = (query, next) =>
  runAround(phasesOf(query).exec, query, next);

const aroundCursor: Wrapping<AnyQuery> = (query, next) => {
  for (const phase of phasesOf(query).openCursor ?? []) phase(query);
  return next();
};

const aroundOperation: Wrapping<AnyQuery> = (query, next) => {
  for (const phase of phasesOf(query).built ?? []) phase(query);
  return next();
};

const aroundRead: Wrapping<AnyQuery, Promise<unknown>> = (query, next) =>
  runAround(phasesOf(query).send, query, next);

const aroundWrite: typeof aroundRead = (query, next, args) => {
  // Mongoose builds its updates on the raw collection.
  sendWritesTo(query, writeTargetOf(query.model));
  return aroundRead(query, next, args);
};

function wrapQueries({ Query: { prototype } }: AnyModel): void {
  wrapMethod(prototype, 'exec', aroundExec);
  wrapMethod(prototype, 'cursor', aroundCursor);
  for (const operation of OPERATIONS) {
    wrapMethod(prototype, operation, aroundOperation);
    wrapMethod(
      prototype,
      QUERY_STEPS[operation],
      WRITE_OPERATIONS.includes(operation) ? aroundWrite : aroundRead,
    );
  }
}

const aroundLoad: Wrapping<AnyDocument> = (doc, next, [row]) => {
  const { load } = chainOf(modelOf(doc), 'document');
  return load ? runAround(load, { doc, row: row as Row }, next) : next();
};

const aroundSave: Wrapping<AnyDocument, Promise<unknown>> = (doc, next, [options = {}]) =>
  runAround(chainOf(modelOf(doc), 'document').save, { doc, options: options as Row }, next);

const aroundClone: Wrapping<AnyDocument, AnyDocument> = (doc, next) => {
  const copy = next();
  for (const phase of chainOf(modelOf(doc), 'document').cloned ?? []) phase(doc, copy);
  return copy;
};

function wrapDocuments(model: AnyModel): void {
  const prototype = model.prototype as object;
  wrapMethod(prototype, '$__init', aroundLoad);
  wrapMethod(prototype, SAVE_STEP, aroundSave);
  wrapMethod(prototype, '$clone', aroundClone);
}

export function openModelSeams(model: AnyModel): void {
  const hooks = {
    model: model.hooks,
    document: (model.prototype as { $__middleware: Hooks }).$__middleware,
  };
  // Mongoose drops a schema's built-in hooks if it overrides `save`, or under `mergeHooks: false`.
  for (const { of, at, hook, place, options } of ALL_SEAMS) {
    const lists = at[0] === 'pre' ? hooks[of]._pres : hooks[of]._posts;
    const others = lists.get(at[1]) ?? [];
    if (others.some(({ fn }) => fn === hook)) continue;
    const entry = { ...options, fn: hook as () => unknown };
    lists.set(at[1], place === 'first' ? [entry, ...others] : [...others, entry]);
  }
  wrapQueries(model);
  wrapDocuments(model);
}
