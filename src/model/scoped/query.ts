// A query of `Model.as` is a Mongoose query behind a list of what may be done with it.
import { narrow, type Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { isLean, trustDeeply } from '../../mongoose/queries';
import type { AnyQuery } from '../../mongoose/types';
import { planOfQuery } from '../../read/include';
import { mapRows, Serialization, type SerializeContext } from '../../read/serialize';
import { boundContext, refuse, rowFilterOf, type Caller } from '../../schema/rules';
import { redactingErrors } from './errors';
import { secureRead } from './reads';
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

const READS = ['find', 'findOne', 'countDocuments', 'distinct'];

class Execution {
  private isSecured = false;

  constructor(
    private readonly query: AnyQuery,
    private readonly caller: Caller,
    private readonly vetted: Filter,
  ) {}

  /** Narrows the query to the rows that the caller can read, and returns that filter. */
  private secure(): Filter {
    const { query, caller } = this;
    if (this.isSecured) refuse('Running a query twice');
    this.isSecured = true;
    if (query.error()) throw query.error() as Error;
    const filter = narrow(
      secureRead(query, caller, this.vetted),
      trustDeeply(rowFilterOf(query.model, caller, 'read')),
    );
    query.setQuery(filter);
    return filter;
  }

  private redact(): (row: object) => unknown {
    const { query, caller } = this;
    const plan = planOfQuery(query);
    return (row) => new Serialization(boundContext(caller), 'lean').row(row, query.model, plan);
  }

  private async run(send: () => Promise<unknown>): Promise<unknown> {
    const { query, caller } = this;
    const { include, ...given } = query.getFilter() ?? {};
    const readable = this.secure();
    return redactingErrors(query.model, caller, () =>
      READS.includes(query.op) ? send() : runWrite(query, caller, given, readable, send),
    );
  }

  async exec(): Promise<unknown> {
    const { query } = this;
    const result = await this.run(() => query.exec());
    return query.op.startsWith('find') && isLean(query)
      ? mapRows(query, result, this.redact())
      : result;
  }

  serialize(context?: SerializeContext): Promise<unknown> {
    const query = this.query as AnyQuery & {
      serialize(context: SerializeContext): Promise<unknown>;
    };
    return this.run(() => query.serialize(boundContext(this.caller, context)));
  }

  cursor(options: Row = {}): AsyncIterable<unknown> {
    const { query } = this;
    query.setOptions(options);
    if (query.op !== 'find') refuse('A cursor on anything but a find');
    this.secure();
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
