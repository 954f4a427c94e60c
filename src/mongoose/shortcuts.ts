// A shortcut talks to the collection with no query and no document in between. This file says
// whether Mongoose would have done anything more. What it does not know counts as more.
import { tracingChannel } from 'node:diagnostics_channel';
import mongoose, { type Schema } from 'mongoose';
import { oncePer } from '../base/memo';
import { keyOf, type Row } from '../base/values';
import { defaultedPathsOf, type Conditional } from './change-tracking';
import { queryDefaultOf } from './connections';
import { VALIDATE_STEP } from './documents';
import { subdocumentSchemasOf } from './embedded-discriminators';
import { appHookNames } from './hook-lists';
import { isLibraryFunction } from './library-functions';
import { queuedCallsOf } from './plain-schemas';
import { findQuery, queryInternals } from './queries';
import {
  allPathsOf,
  hasDefault,
  hasOwnSetters,
  ownOptionOf,
  timestampFieldsOf,
  updateTimestampOf,
} from './schemas';
import type { AnyDocument, AnyModel } from './types';

export type ShortcutKind = 'read' | 'save' | 'insertMany';

/** The schema options that ask nothing of a shortcut, whatever their values. All others must be off. */
const QUIET_OPTIONS = new Set([
  ...['_id', 'id', 'typeKey', 'strict', 'strictQuery', 'suppressReservedKeysWarning', 'versionKey'],
  ...['collection', 'autoIndex', 'autoCreate', 'pluralization', 'toJSON', 'toObject', 'minimize'],
  ...[
    'bufferCommands',
    'discriminatorKey',
    'validateBeforeSave',
    'validateModifiedOnly',
    'timestamps',
  ],
]);

function hasQuietOptions(schema: Schema): boolean {
  const options = schema.options as Row;
  for (const name in options) if (options[name] && !QUIET_OPTIONS.has(name)) return false;
  return !(options.timestamps as Row | undefined)?.currentTime;
}

/** Whether the time of a write is all that there is to its timestamps. */
const hasPlainTimestamps = (schema: Schema): boolean =>
  timestampFieldsOf(schema).every((path) => {
    const type = path.includes('.') ? undefined : schema.paths[path];
    const isFixed = path === updateTimestampOf(schema) && !!type?.options.immutable;
    return !!type && !isFixed && !hasDefault(type) && !hasOwnSetters(type);
  });

const overrides = (members: object, base: object): boolean =>
  Object.entries(members).some(([name, member]) => name in base && !isLibraryFunction(member));

const HOOKS: Record<ShortcutKind, RegExp> = {
  read: / (find|createModel)/,
  // A row that was inserted becomes a document as if it had been loaded.
  save: / (validate|save|init|createModel)$/,
  insertMany: / (validate|insertMany|init|createModel)$/,
};

/** Whether the application has left this kind of call alone, on a model and on its subdocuments. */
export function isLeftAlone(model: AnyModel, kind: ShortcutKind): boolean {
  const { schema } = model;
  const hasHooks = (own: Schema): boolean => appHookNames(own).some((it) => HOOKS[kind].test(it));
  if (hasHooks(schema) || Function.prototype.toString.call(model).startsWith('class')) return false;
  if (kind === 'read') return !overrides(schema.query, mongoose.Query.prototype);
  const inner = allPathsOf(schema).flatMap(subdocumentSchemasOf);
  const buildsPlainly = (own: Schema): boolean =>
    ownOptionOf(own, 'minimize') !== false &&
    queuedCallsOf(own).length === 0 &&
    !overrides(own.methods, mongoose.Document.prototype);
  return (
    hasPlainTimestamps(schema) &&
    inner.every((own) => hasQuietOptions(own) && !own.get('timestamps') && !hasHooks(own)) &&
    [schema, ...inner].every(buildsPlainly)
  );
}

/** A tool that has wrapped a function of Mongoose's has hidden its text. */
const isUnwrapped = (word: string): ((code: unknown) => boolean) => {
  const test = oncePer((code: object) => Function.prototype.toString.call(code).includes(word));
  return (code) => typeof code === 'function' && test(code);
};

const [isOwnExec, isOwnFinder, isOwnSave, isOwnValidate, isOwnInsert] = [
  isUnwrapped('traceQuery'),
  isUnwrapped('_checkContext'),
  isUnwrapped('traceSave'),
  isUnwrapped('pathsToValidate'),
  isUnwrapped('traceInsertMany'),
];
const [QUERY_TRACE, SAVE_TRACE] = [
  tracingChannel('mongoose:query'),
  tracingChannel('mongoose:model:save'),
];
const DOCUMENT_EVENTS = ['validate', 'save', 'isNew', 'error'];

const hasQueryDefaults = ({ db }: AnyModel): boolean =>
  (queryDefaultOf(db, 'maxTimeMS') ?? queryDefaultOf(db, 'allowDiskUse')) !== undefined;

/** Whether anything that can be set up at any time, such as a spy or a tracer, would miss the call. */
export function isWatched(model: AnyModel, kind: ShortcutKind): boolean {
  if (!hasQuietOptions(model.schema) || model.listenerCount('init') > 0) return true;
  const statics = model as AnyModel & Row;
  if (kind === 'read')
    return (
      QUERY_TRACE.start.hasSubscribers ||
      !isLibraryFunction((model.Query.prototype as Row).exec) ||
      !isOwnExec(Reflect.get(mongoose.Query.prototype, 'exec')) ||
      !(
        isOwnFinder(statics.find) &&
        isOwnFinder(statics.findOne) &&
        isOwnFinder(statics.findById)
      ) ||
      hasQueryDefaults(model)
    );
  const methods = model.prototype as Row;
  return (
    SAVE_TRACE.start.hasSubscribers ||
    !isOwnSave(methods.save) ||
    methods.$set !== Reflect.get(mongoose.Document.prototype, '$set') ||
    !isOwnValidate(methods[VALIDATE_STEP]) ||
    !isOwnInsert(statics.insertMany) ||
    DOCUMENT_EVENTS.some((name) => model.listenerCount(name) > 0)
  );
}

const EVERYTHING = {};

const projectionsOf = oncePer((model: AnyModel) =>
  oncePer((chosen: Row) => {
    const query = findQuery(model, {}, { ...chosen });
    return {
      projection: queryInternals(query)._optionsForExec().projection as Row | undefined,
    };
  }),
);

/** The projection that Mongoose would send, which also leaves out fields with `select: false`. */
export const sentProjectionOf = (model: AnyModel, chosen: Row = EVERYTHING): Row | undefined =>
  projectionsOf(model)(chosen).projection;

/** The document that a query would make of a row. */
export function documentOfRow(model: AnyModel, row: Row, projection?: Row): AnyDocument {
  const Model = model as new (values: undefined, projection: unknown, options: Row) => AnyDocument;
  const doc = new Model(undefined, projection && { ...projection }, {
    skipId: true,
    isNew: false,
    willInit: true,
  });
  return (doc as AnyDocument & { $init(row: Row): AnyDocument }).$init(row);
}

/** What Mongoose keeps of a document that was loaded or saved, and then given values. */
const QUIET_STATE = new Set([
  ...[
    'activePaths',
    'skipId',
    'selected',
    'selectedIndex',
    'exclude',
    'savedState',
    'getters',
    'subdocs',
  ],
  ...['backup', 'modifiedPaths', 'inserting'],
]);

/** Whether a save has nothing to do but write the modified paths: no default, version, session or listener. */
export function hasOnlyChanges(doc: Conditional): boolean {
  for (const key of Object.keys(doc.$__)) if (doc.$__[key] && !QUIET_STATE.has(key)) return false;
  return (
    !doc.isNew &&
    !doc.$where &&
    doc.$__.timestamps === undefined &&
    defaultedPathsOf(doc).length === 0
  );
}

/** Has Mongoose refuse another save of the document meanwhile, as during one of its own. */
export async function whileSaving<Result>(
  doc: AnyDocument,
  write: () => Promise<Result>,
): Promise<Result> {
  doc.$__.saving = true;
  try {
    return await write();
  } finally {
    doc.$__.saving = null;
  }
}

/** Takes a write of top-level values as the document's save. What has changed meanwhile stays to be saved. */
export function markAsSaved(doc: AnyDocument, written: Map<string, string>, stamps: Row): void {
  for (const [path, key] of written) {
    if (keyOf(doc._doc[path]) === key) doc.unmarkModified(path);
    else doc.markModified(path);
  }
  Object.assign(doc._doc, stamps);
  doc.$__.savedState = {};
}
