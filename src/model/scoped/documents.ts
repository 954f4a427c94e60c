// A document of `Model.as` gets a prototype of its own, so that other documents pay nothing for the rules.
import { oncePer } from '../../base/memo';
import { isRecord, type Row } from '../../base/values';
import { transitionFor } from '../../integrity/states';
import { shareComputedDefaults } from '../../mongoose/defaults';
import {
  isDocument,
  modelOf,
  PRE_HOOKS_STEP,
  SAVE_STEP,
  sessionOf,
  storedIdOf,
  VALIDATE_STEP,
} from '../../mongoose/documents';
import { modelQuery } from '../../mongoose/queries';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import type { AnyDocument, SessionOptions } from '../../mongoose/types';
import { hookIncludePaths, toIncludePaths } from '../../read/include';
import { boundCallerOf, refuse, resolveActions, type Caller } from '../../schema/rules';
import { redactingErrors, withoutHiddenFailures } from './errors';
import { runningHooks } from './hook-changes';
import { can } from './permissions';
import { scopedQuery } from './query';
import { assertStaysWithinRule, guardWrite, isUnderWay } from './saves';
import { saveByShortcut } from './shortcuts/save';

type Method = (this: AnyDocument, ...args: unknown[]) => unknown;
type Override = (doc: AnyDocument, caller: Caller, args: unknown[], base: () => unknown) => unknown;

const removal =
  (action: 'delete' | 'restore'): Override =>
  (doc, caller, [options], base) =>
    guardWrite(doc, caller, action, options ?? {}, base);

const refused =
  (name: string): Override =>
  () =>
    refuse(`The document method "${name}"`);

declare module '../../mongoose/state' {
  interface DocumentState {
    /** Only the outermost call of `set` is the caller's own. */
    isSetting?: boolean;
  }
}

const recordingSet: Override = (doc, _caller, [path], base) => {
  const { isSetting, isInHooks, attemptedPaths } = documentStateOf(doc);
  if (isSetting || isInHooks || doc.isNew) return base();
  const paths = typeof path === 'string' ? [path] : isRecord(path) ? Object.keys(path) : [];
  const named = attemptedPaths ?? new Set();
  for (const one of paths) named.add(one);
  setDocumentState(doc, { attemptedPaths: named, isSetting: true });
  try {
    return base();
  } finally {
    setDocumentState(doc, { isSetting: false });
  }
};

/** On its own, a validation has no stored row to tell what a replaced parent has only carried over. */
function shownFailure(error: unknown, doc: AnyDocument, caller: Caller): unknown {
  if (isUnderWay(doc) || doc.isNew) return error;
  return withoutHiddenFailures(error, doc, caller, (_node, path) => doc.isDirectModified(path));
}

const validation: Override = (doc, caller, _args, base) =>
  runningHooks(doc, base).catch((error: unknown) => {
    throw shownFailure(error, doc, caller);
  });

const cloning: Override = (doc, caller, _args, base) => {
  const clone = base() as AnyDocument;
  shareComputedDefaults(doc, clone);
  return bindDocument(clone, caller);
};

const isPlainSave = (options: unknown = {}): boolean =>
  isRecord(options) && Object.keys(options).every((name) => name === 'validateModifiedOnly');

const OVERRIDES: Record<string, Override> = {
  set: recordingSet,
  $set: recordingSet,
  // It may go straight to a subdocument's `set`.
  assign: recordingSet,
  validate: validation,
  [VALIDATE_STEP]: validation,
  validateSync: (doc, caller, _args, base) => shownFailure(base(), doc, caller),
  transition: (doc, caller, [, options], base) =>
    redactingErrors(modelOf(doc), caller, () =>
      transitionFor(doc, caller, options ?? {}, () => runningHooks(doc, base)),
    ),
  delete: removal('delete'),
  restore: removal('restore'),
  save(doc, caller, args, base) {
    const saving = args.every(isPlainSave) && saveByShortcut(doc, caller);
    return saving ? saving.then((saved) => (saved ? doc : base())) : base();
  },
  async [SAVE_STEP](doc, caller, [given], base) {
    if (isUnderWay(doc)) return base();
    const options = (given ?? {}) as SessionOptions;

    // With nothing to write, there is nothing to refuse.
    const isUntouched = !doc.isNew && !doc.isModified() && !documentStateOf(doc).attemptedPaths;
    if (!isUntouched) return guardWrite(doc, caller, 'update', options, base);
    const model = modelOf(doc);
    const call = await resolveActions(model, caller, ['update'], {
      session: sessionOf(doc, options),
    });
    if (can(model, call, 'update', doc)) return guardWrite(doc, call, 'update', options, base);
  },
  async [PRE_HOOKS_STEP](doc, caller, [operation], base) {
    const result = await base();
    if (operation === 'save')
      await assertStaysWithinRule(doc, documentStateOf(doc).checkedWrite?.call ?? caller);
    return result;
  },
  updateOne(doc, caller, [update, options]) {
    const given = { ...(doc.$session() && { session: doc.$session() }), ...(options as Row) };
    return scopedQuery(
      modelQuery(modelOf(doc), 'updateOne', { _id: storedIdOf(doc) }, update, given),
      caller,
    );
  },
  async populate(doc, _caller, [first, select]) {
    const toPaths = documentStateOf(doc).isInHooks ? hookIncludePaths : toIncludePaths;
    const paths = toPaths(typeof first === 'string' ? { path: first, select } : first);
    const { include } = doc as AnyDocument & { include?: Method };
    return include
      ? await include.call(doc, paths)
      : refuse('Populating a document of a plain Mongoose model');
  },
  reload(doc, _caller, _args, base) {
    setDocumentState(doc, { attemptedPaths: undefined });
    return base();
  },
  clone: cloning,
  $clone: cloning,
  ...Object.fromEntries(
    ['destroy', 'deleteOne', 'replaceOne', 'planDelete'].map((name) => [name, refused(name)]),
  ),
};

const scopedPrototypeOf = oncePer((prototype: Record<string, Method>): object => {
  const scoped = Object.create(prototype) as object;
  for (const [name, override] of Object.entries(OVERRIDES)) {
    // A field may have taken the method's name.
    if (
      Object.getOwnPropertyDescriptor(prototype, name)?.get ||
      typeof prototype[name] !== 'function'
    )
      continue;
    const value: Method = function (...args) {
      const base = (): unknown => prototype[name]?.apply(this, args);
      const caller = boundCallerOf(this);
      return caller ? override(this, caller, args, base) : base();
    };
    Object.defineProperty(scoped, name, { value, writable: true, configurable: true });
  }
  return scoped;
});

export function bindDocument<Doc>(doc: Doc, caller: Caller): Doc {
  if (!isDocument(doc)) return doc;
  setDocumentState(doc, { caller: caller.lasting });
  return Object.setPrototypeOf(
    doc,
    scopedPrototypeOf(modelOf(doc).prototype as Record<string, Method>),
  ) as Doc;
}
