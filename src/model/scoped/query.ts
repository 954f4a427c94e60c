// A query of `Model.as` is a Mongoose query behind a list of what may be done with it.
import { narrow, type Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { isLean, trustDeeply } from '../../mongoose/queries';
import { queryStateOf, setQueryState } from '../../mongoose/state';
import type { AnyQuery } from '../../mongoose/types';
import { planOfQuery } from '../../read/include';
import { mapRows, Serialization, type SerializeContext } from '../../read/serialize';
import type { Action } from '../../schema/fields';
import {
  actionGuardOf,
  boundContext,
  refuse,
  resolveActions,
  rowFilterOf,
  type Caller,
} from '../../schema/rules';
import { isRead, withinBounds } from './bounds';
import { redactingErrors } from './errors';
import { lookUpOptionsOf, secureRead } from './reads';
import { runWrite } from './writes';

/** What these add to the query is checked when it runs. */
const CHAINABLE = new Set([
  ...[
    'find',
    'findOne',
    'findById',
    'countDocuments',
    'distinct',
    'updateOne',
    'updateMany',
    'findOneAndUpdate',
    'findByIdAndUpdate',
  ],
  ...['deleteOne', 'deleteMany', 'findOneAndDelete', 'findByIdAndDelete', 'set'],
  ...[
    'where',
    'equals',
    'and',
    'or',
    'nor',
    'gt',
    'gte',
    'lt',
    'lte',
    'ne',
    'in',
    'nin',
    'all',
    'size',
    'regex',
    'mod',
    'exists',
    'elemMatch',
  ],
  ...['select', 'include', 'populate', 'lean', 'sort', 'skip', 'limit', 'orFail', 'setOptions'],
  ...[
    'session',
    'maxTimeMS',
    'comment',
    'batchSize',
    'allowDiskUse',
    'read',
    'readConcern',
    'writeConcern',
  ],
]);

declare module '../../mongoose/state' {
  interface QueryState {
    /** A cursor is opened at once, so its read rule joins the filter when that has been looked up. */
    cursorCaller?: Caller;
    /** The actions that the caller must be allowed on a row for it to be found; `read` by default. */
    rowActions?: Action[];
  }
}

const actionsFor = (query: AnyQuery): Action[] => queryStateOf(query).rowActions ?? ['read'];

function narrowToReadable(query: AnyQuery, caller: Caller): void {
  query.setQuery(
    narrow(query.getFilter(), trustDeeply(rowFilterOf(query.model, caller, ...actionsFor(query)))),
  );
}

async function resolveAndNarrow(query: AnyQuery, caller: Caller): Promise<void> {
  narrowToReadable(
    query,
    await resolveActions(query.model, caller, actionsFor(query), lookUpOptionsOf(query)),
  );
}

export function narrowCursor(query: AnyQuery): Promise<void> | undefined {
  const { cursorCaller } = queryStateOf(query);
  return cursorCaller && resolveAndNarrow(query, cursorCaller);
}

class Execution {
  private isSecured = false;
  private readonly caller: Caller;

  constructor(
    private readonly query: AnyQuery,
    caller: Caller,
    private readonly vetted: Filter,
  ) {
    this.caller = caller.forCall();
  }

  /** Narrows the query to the rows that the caller can read. False if that must wait for a look-up. */
  private secure(): boolean {
    const { query, caller } = this;
    if (this.isSecured) refuse('Running a query twice');
    this.isSecured = true;
    if (query.error()) throw query.error() as Error;
    query.setQuery(secureRead(query, caller, this.vetted));
    if (actionsFor(query).some((action) => actionGuardOf(query.model, action, caller)?.crosses))
      return false;
    narrowToReadable(query, caller);
    return true;
  }

  private redact(): (row: object) => unknown {
    const { query, caller } = this;
    const plan = planOfQuery(query);
    return (row) => new Serialization(boundContext(caller), 'lean').row(row, query.model, plan);
  }

  private async run(send: () => Promise<unknown>): Promise<unknown> {
    const { query, caller } = this;
    const { include, ...given } = query.getFilter() ?? {};
    if (!this.secure()) await resolveAndNarrow(query, caller);
    const readable = { ...query.getFilter() };
    return redactingErrors(query.model, caller, () =>
      isRead(query) ? send() : runWrite(query, caller, given, readable, send),
    );
  }

  exec(): Promise<unknown> {
    const { query, caller } = this;
    return withinBounds(query, caller, !isLean(query), async () => {
      const result = await this.run(() => query.exec());
      return query.op.startsWith('find') && isLean(query)
        ? mapRows(query, result, this.redact())
        : result;
    });
  }

  serialize(context?: SerializeContext): Promise<unknown> {
    const query = this.query as AnyQuery & {
      serialize(context: SerializeContext): Promise<unknown>;
    };
    const send = (): Promise<unknown> => query.serialize(boundContext(this.caller, context));
    return withinBounds(query, this.caller, false, () => this.run(send));
  }

  cursor(options: Row = {}): AsyncIterable<unknown> {
    const { query } = this;
    query.setOptions(options);
    if (query.op !== 'find') refuse('A cursor on anything but a find');
    this.caller.isStreaming = true;
    if (!this.secure()) setQueryState(query, { cursorCaller: this.caller });
    const cursor = query.cursor();
    return isLean(query) ? cursor.map(this.redact() as (row: unknown) => unknown) : cursor;
  }
}

export function scopedQuery(query: AnyQuery, caller: Caller, vetted: Filter = {}): unknown {
  const execution = new Execution(query, caller, vetted);
  const endings: Record<string | symbol, unknown> = {
    exec: () => execution.exec(),
    then: (...args: Parameters<Promise<unknown>['then']>) => execution.exec().then(...args),
    catch: (...args: Parameters<Promise<unknown>['catch']>) => execution.exec().catch(...args),
    finally: (...args: Parameters<Promise<unknown>['finally']>) =>
      execution.exec().finally(...args),
    serialize: (context?: SerializeContext) => execution.serialize(context),
    cursor: (options?: Row) => execution.cursor(options),
    clone: () => scopedQuery(query.clone() as unknown as AnyQuery, caller, vetted),
    [Symbol.asyncIterator]: () => execution.cursor()[Symbol.asyncIterator](),
  };
  const methods = query as unknown as Record<string, (...args: unknown[]) => unknown>;

  const facade: unknown = new Proxy(endings, {
    get(_target, name) {
      if (name in endings || typeof name === 'symbol') return endings[name];
      if (typeof methods[name] !== 'function' || name === 'model') return undefined;
      if (!CHAINABLE.has(name)) return () => refuse(`The query method "${name}"`);
      return (...args: unknown[]) => {
        // A second argument would make `setOptions` drop what the query is a search for.
        methods[name]?.(...(name === 'setOptions' ? args.slice(0, 1) : args));
        return facade;
      };
    },
  });
  return facade;
}
