import type { Filter } from '../../base/filters';
import { isList, isRecord, toList, type Row } from '../../base/values';
import { noteComputedDefaults, shareComputedDefaults } from '../../mongoose/defaults';
import { isDocument } from '../../mongoose/documents';
import type { Feature } from '../../mongoose/pipeline/feature';
import { modelQuery } from '../../mongoose/queries';
import type { AnyDocument, AnyModel, SessionOptions } from '../../mongoose/types';
import { searchRows, summarize } from '../../read/search';
import { Caller, refuse, rowFilterOf, type AccessContext } from '../../schema/rules';
import { VALIDATION_NAMES, validationFor } from '../../validation';
import { bindDocument } from './documents';
import { redactingErrors } from './errors';
import { can, permissionsOf, toAction, type Permissions } from './permissions';
import { scopedQuery } from './query';
import { assertNewDocument, noteWriteMade } from './saves';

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
  build(): AnyDocument;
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

/** A model as one caller sees it. It holds nothing but the two, so it is cheap to make per request. */
class ScopedModel implements RowSource {
  readonly #model: AnyModel;
  readonly #caller: Caller;

  constructor(model: AnyModel, context: AccessContext) {
    this.#model = model;
    // Copied, so that a later change to the context does not change who is asking.
    const scopes = toList(context.scopes);
    this.#caller = new Caller({ ...context, scopes }, bindDocument);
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
      define(name, (model, caller, args) => scopedQuery(modelQuery(model, name, ...args), caller));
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
    const query = searchRows(this.#model, input ?? {}, this.#caller);
    const vetted = query.getFilter();
    query.setQuery({});
    return scopedQuery(query, this.#caller, vetted);
  }

  summarize(input: Row = {}, options?: Row): unknown {
    return summarize(this.#model, input, queryOptions(options), this.#caller);
  }

  /** An unsaved document that remembers the caller. */
  build(fields?: unknown): AnyDocument {
    if (fields !== undefined && !isRecord(fields) && !(isDocument(fields) && fields.isNew))
      refuse('Creating a row from anything but an object');
    return bindDocument(
      fields instanceof this.#model ? fields : new this.#model(fields as Row),
      this.#caller,
    );
  }

  /** All are checked before the first is stored. */
  async #checked(input: unknown, options: SessionOptions): Promise<AnyDocument[]> {
    const docs = (isList(input) ? input : [input]).map((fields) => this.build(fields));
    for (const doc of docs) await assertNewDocument(doc, this.#caller, options);
    return docs;
  }

  async create(input: unknown, options?: Row): Promise<unknown> {
    const session = sessionOnly(options);
    const docs = await this.#checked(input, session);
    for (const doc of docs) await doc.save(session);
    return isList(input) ? docs : docs[0];
  }

  async createWithInclude({ include, ...fields }: Row, options?: Row): Promise<unknown> {
    const doc = this.build(fields) as AnyDocument & { assignWithInclude(fields: Row): AnyDocument };
    return doc.assignWithInclude({ include }).save(sessionOnly(options));
  }

  async insertMany(input: unknown, options: Row = {}): Promise<unknown> {
    const session = sessionOnly(options);
    const docs = await this.#checked(input, session);
    return redactingErrors(this.#model, this.#caller, () =>
      this.#model.insertMany(docs, { ...session, ordered: options.ordered !== false }),
    );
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

  can(action: string, doc?: object | null): boolean {
    return can(this.#model, this.#caller, toAction(action), doc);
  }

  permissions(doc?: object | null): Permissions {
    return permissionsOf(this.#model, this.#caller, doc);
  }

  filter(action = 'read'): Filter {
    return rowFilterOf(this.#model, this.#caller, toAction(action));
  }
}

export const scopedModels: Feature = {
  syncStatics: {
    as(context?: AccessContext | null) {
      return new ScopedModel(this, context ?? {});
    },
  },
  prepare: ({ schema }) => noteComputedDefaults(schema),
  document: { cloned: shareComputedDefaults, saved: noteWriteMade },
};
