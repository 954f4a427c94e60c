import type { Filter } from '../../base/filters';
import { isList, isRecord, toList, type Row } from '../../base/values';
import type { NewLink } from '../../integrity/references';
import { actionsOf } from '../../integrity/states';
import { noteComputedDefaults, shareComputedDefaults } from '../../mongoose/defaults';
import { variantsOf } from '../../mongoose/discriminators';
import { isDocument, modelOf, sessionOf, storedIdOf } from '../../mongoose/documents';
import type { Feature } from '../../mongoose/pipeline/feature';
import { modelQuery, resolveSession } from '../../mongoose/queries';
import { setDocumentState, setQueryState } from '../../mongoose/state';
import type {
  AnyDocument,
  AnyModel,
  AnyQuery,
  Session,
  SessionOptions,
} from '../../mongoose/types';
import { searchRows, summarize } from '../../read/search';
import type { Action } from '../../schema/fields';
import {
  actionGuardOf,
  ACTIONS,
  assertResolved,
  Caller,
  fillCallerDefaults,
  refuse,
  resolveActions,
  resolveGuards,
  rowFilterOf,
  type AccessContext,
} from '../../schema/rules';
import { VALIDATION_NAMES, validationFor } from '../../validation';
import { confirmingLinks } from './document-links';
import { bindDocument } from './documents';
import { redactingErrors } from './errors';
import { narrowCursor } from './execution';
import { runningHooksOnce } from './hook-changes';
import { can, permissionsOf, toAction, type Permissions } from './permissions';
import { scopedQuery, scopedQueryById } from './query';
import { afterSave, checkLinks, checkNewDocument } from './saves';
import { NewRows } from './shortcuts/insert';
import { ReadById } from './shortcuts/read';

const FINDERS = ['find', 'findOne', 'findById', 'findByIdOrSlug', 'exists', 'countDocuments'];

const QUERY_STATICS = [
  ...FINDERS.flatMap((name) => [name, `${name}Deleted`, `${name}WithDeleted`]),
  ...['distinct', 'updateOne', 'updateMany', 'findOneAndUpdate', 'findByIdAndUpdate'],
  ...[
    'deleteOne',
    'deleteMany',
    'findOneAndDelete',
    'findByIdAndDelete',
    'restoreOne',
    'restoreMany',
  ],
];

/** Where `upsert` and `findOrCreate` get their documents. Under `Model.as`, from the scoped model. */
export interface RowSource {
  findOne(filter: Filter, projection: string[], options: Row): unknown;
  build(fields?: Row): AnyDocument;
}

export const ROW_SOURCE = Symbol('modeldef.rowSource');

function sessionOnly({ session, ordered, ...others }: Row = {}): SessionOptions {
  const [stray] = Object.keys(others);
  if (stray) refuse(`The option "${stray}"`);
  return session === undefined ? {} : ({ session } as SessionOptions);
}

const queryOptions = ({ guard, ...others }: Row = {}): Row => ({
  ...sessionOnly(others),
  ...(guard !== undefined && { guard }),
});

/** New documents that have passed their checks. */
interface Creation {
  docs: AnyDocument[];
  call: Caller;
  session: Session;
  /** Those that need confirming once they are written. */
  links: NewLink[];
}

/** Whether the call is a plain read by id, whose query cannot fail to be built. */
const namesOneId = (model: AnyModel, name: string, args: unknown[]): boolean =>
  (name === 'findById' || (name === 'findByIdOrSlug' && typeof args[0] === 'string')) &&
  args.length === 1 &&
  ReadById.takes(model, args[0]);

function scopedSearch(query: AnyQuery, caller: Caller): unknown {
  const vetted = query.getFilter();
  query.setQuery({});
  return scopedQuery(query, caller, vetted);
}

/** A search among the deleted rows that the caller may restore. */
export function searchRestorable(model: AnyModel, caller: Caller, input: Row): unknown {
  const query = searchRows(model, { ...input, deleted: true }, caller);
  return scopedSearch(setQueryState(query, { rowActions: ['read', 'restore'] }), caller);
}

/** A model as one caller sees it. It holds nothing but the two, so it is cheap to make per request. */
class ScopedModel implements RowSource {
  readonly #model: AnyModel;
  readonly #caller: Caller;

  constructor(model: AnyModel, caller: Caller) {
    this.#model = model;
    this.#caller = caller;
  }

  static {
    const define = (
      name: string,
      call: (model: AnyModel, caller: Caller, args: unknown[]) => unknown,
    ): void => {
      function value(this: ScopedModel, ...args: unknown[]): unknown {
        return call(this.#model, this.#caller, args);
      }
      Object.defineProperty(ScopedModel.prototype, name, { value });
    };
    for (const name of QUERY_STATICS)
      define(name, (model, caller, args) =>
        namesOneId(model, name, args)
          ? scopedQueryById(model, name, args[0], caller)
          : scopedQuery(modelQuery(model, name, ...args), caller),
      );
    for (const name of VALIDATION_NAMES)
      define(name, (model, caller, [options]) =>
        validationFor(model, name, options as Row, caller),
      );
  }

  declare findOne: RowSource['findOne'];

  get modelName(): string {
    return this.#model.modelName;
  }

  search(input?: Row | null): unknown {
    if (isList(input)) refuse('A search by pipeline');
    return scopedSearch(searchRows(this.#model, input ?? {}, this.#caller), this.#caller);
  }

  summarize(input: Row = {}, { maxTimeMS, ...options }: Row = {}): unknown {
    return summarize(this.#model, input, { ...queryOptions(options), maxTimeMS }, this.#caller);
  }

  /** An unsaved document that remembers the caller. */
  build(fields?: unknown): AnyDocument {
    if (fields !== undefined && !isRecord(fields) && !(isDocument(fields) && fields.isNew))
      refuse('Creating a row from anything but an object');
    const doc = fields instanceof this.#model ? fields : new this.#model(fields as Row);
    fillCallerDefaults(doc, this.#caller);
    return bindDocument(doc, this.#caller);
  }

  /** All are checked before the first is stored. */
  async #checked(input: unknown, options: SessionOptions): Promise<Creation> {
    const docs = (isList(input) ? input : [input]).map((fields) => this.build(fields));
    const call = this.#caller.forCall();
    const session = docs[0] && sessionOf(docs[0], options);
    const given: NewLink[][] = [];
    for (const doc of docs) {
      await resolveActions(modelOf(doc), call, ['create'], { session });
      given.push(await checkNewDocument(doc, call, options));
    }
    return { docs, call, session, links: await checkLinks(given.flat(), call, session) };
  }

  #confirming<Result>(
    { docs, links, session }: Creation,
    insert: () => Promise<Result>,
  ): Promise<Result> {
    const storedIds = (): unknown[] => docs.filter(({ isNew }) => !isNew).map(storedIdOf);
    return confirmingLinks(this.#model, { links, storedIds, session }, insert);
  }

  async create(input: unknown, options?: Row): Promise<unknown> {
    const session = sessionOnly(options);
    const plain =
      !session.session &&
      isRecord(input) &&
      (await NewRows.check(this.#model, this.#caller, [input], 'save'));
    if (plain) return plain.documentOf(await plain.insertOne());
    const creation = await this.#checked(input, session);
    const { docs, call } = creation;
    const save = async (links: NewLink[]): Promise<void> => {
      for (const doc of docs) {
        setDocumentState(doc, { creation: { call, links } });
        await doc.save(session).finally(() => setDocumentState(doc, { creation: undefined }));
      }
    };
    // A lone row confirms its own, ahead of its `post` hooks.
    await (docs.length > 1 ? this.#confirming(creation, () => save([])) : save(creation.links));
    return isList(input) ? docs : docs[0];
  }

  async createWithInclude({ include, ...fields }: Row, options?: Row): Promise<unknown> {
    const doc = this.build(fields) as AnyDocument & { assignWithInclude(fields: Row): AnyDocument };
    return doc.assignWithInclude({ include }).save(sessionOnly(options));
  }

  async insertMany(input: unknown, options: Row = {}): Promise<unknown> {
    const session = sessionOnly(options);
    const ordered = options.ordered !== false;
    const inputs = isList(input) ? input : [input];
    const plain =
      !session.session && (await NewRows.check(this.#model, this.#caller, inputs, 'insertMany'));
    if (plain) return plain.insertMany(ordered);
    const creation = await this.#checked(input, session);
    const given = new Set(inputs);
    const insert = (): Promise<unknown> =>
      runningHooksOnce(
        creation.docs.filter((doc) => !given.has(doc)),
        () => this.#model.insertMany(creation.docs, { ...session, ordered }),
      );
    return this.#confirming(creation, () => redactingErrors(this.#model, this.#caller, insert));
  }

  async upsert(query: Filter, fields?: Row, options?: Row): Promise<unknown> {
    return await modelQuery(this.#model, 'upsert', query, fields, {
      ...queryOptions(options),
      [ROW_SOURCE]: this,
    });
  }

  async findOrCreate(query: Filter, fields?: Row, options?: Row): Promise<unknown> {
    return await modelQuery(this.#model, 'findOrCreate', query, fields, {
      ...queryOptions(options),
      [ROW_SOURCE]: this,
    });
  }

  /** Looks up what the model's rules need of related rows, for the questions that cannot wait. */
  async resolve(options?: Row): Promise<ScopedModel> {
    const model = this.#model;
    const guards = variantsOf(model).flatMap((variant) => [
      ...ACTIONS.map((action) => actionGuardOf(variant, action, this.#caller)),
      ...actionsOf(variant).map(({ guard }) => guard),
    ]);
    const session = resolveSession(model, sessionOnly(options));
    const call = await resolveGuards(model, this.#caller, guards, { session });
    return new ScopedModel(model, call.resolved());
  }

  #assertResolved(question: string, actions: readonly Action[]): void {
    const guards = actions.map((action) => actionGuardOf(this.#model, action, this.#caller));
    assertResolved(question, this.#caller, guards);
  }

  can(action: string, doc?: object | null): boolean {
    this.#assertResolved('can()', [toAction(action)]);
    return can(this.#model, this.#caller, toAction(action), doc);
  }

  permissions(doc?: object | null): Permissions {
    this.#assertResolved('permissions()', ACTIONS);
    return permissionsOf(this.#model, this.#caller, doc);
  }

  filter(action = 'read'): Filter {
    this.#assertResolved('filter()', [toAction(action)]);
    return rowFilterOf(this.#model, this.#caller, toAction(action));
  }
}

/** The context is copied, so that a later change to it does not change who is asking. */
export const scopedCallerOf = (context?: AccessContext | null): Caller =>
  new Caller({ ...context, scopes: toList(context?.scopes) }, bindDocument);

export const scopedModelFor = (model: AnyModel, caller: Caller): object =>
  new ScopedModel(model, caller);

export const scopedModels: Feature = {
  syncStatics: {
    as(context?: AccessContext | null) {
      return scopedModelFor(this, scopedCallerOf(context));
    },
  },
  prepare: (_model, paths) => noteComputedDefaults(paths),
  allowsShortcut: true,
  query: { beforeCursorHooks: narrowCursor },
  document: { cloned: shareComputedDefaults, saved: afterSave },
};
