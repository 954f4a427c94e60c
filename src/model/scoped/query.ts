// A query of `Model.as` is a Mongoose query behind a list of what may be done with it.
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { cloneOf, modelQuery } from '../../mongoose/queries';
import type { AnyModel, AnyQuery } from '../../mongoose/types';
import type { SerializeContext } from '../../read/serialize';
import { refuse, type Caller } from '../../schema/rules';
import { Execution } from './execution';
import { ReadById } from './shortcuts/read';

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

/** What is behind a query of `Model.as`. */
interface QuerySource {
  query(): AnyQuery;
  execution(): Execution;
  exec(): Promise<unknown>;
  serialize(context?: SerializeContext): Promise<unknown>;
  clone(): unknown;
}

type Outcome = Promise<unknown>;

const ENDINGS: Record<string | symbol, ((source: QuerySource) => unknown) | undefined> =
  Object.assign(Object.create(null) as object, {
    exec: (source: QuerySource) => () => source.exec(),
    then:
      (source: QuerySource) =>
      (...args: Parameters<Outcome['then']>) =>
        source.exec().then(...args),
    catch:
      (source: QuerySource) =>
      (...args: Parameters<Outcome['catch']>) =>
        source.exec().catch(...args),
    finally:
      (source: QuerySource) =>
      (...args: Parameters<Outcome['finally']>) =>
        source.exec().finally(...args),
    serialize: (source: QuerySource) => (context?: SerializeContext) => source.serialize(context),
    cursor: (source: QuerySource) => (options?: Row) => source.execution().cursor(options),
    clone: (source: QuerySource) => () => source.clone(),
    [Symbol.asyncIterator]: (source: QuerySource) => () =>
      source.execution().cursor()[Symbol.asyncIterator](),
  });

/** The target holds nothing that reflection could reach the plain query by. */
function facadeOf(source: QuerySource): unknown {
  const facade: object = new Proxy(
    {},
    {
      has: (target, name) => name in ENDINGS || name in target,
      get(target, name) {
        const ending = ENDINGS[name];
        if (ending || typeof name === 'symbol') return ending?.(source);
        if (name in target) return Reflect.get(target, name) as unknown;
        const method: unknown = Reflect.get(source.query(), name);
        if (typeof method !== 'function' || name === 'model') return undefined;
        if (!CHAINABLE.has(name)) return () => refuse(`The query method "${name}"`);
        return (...args: unknown[]) => {
          // A second argument would make `setOptions` drop what the query is a search for.
          method.apply(source.query(), name === 'setOptions' ? args.slice(0, 1) : args);
          return facade;
        };
      },
    },
  );
  return facade;
}

export function scopedQuery(query: AnyQuery, caller: Caller, vetted: Filter = {}): unknown {
  const execution = new Execution(query, caller, vetted);
  return facadeOf({
    query: () => query,
    execution: () => execution,
    exec: () => execution.exec(),
    serialize: (context) => execution.serialize(context),
    clone: () => scopedQuery(cloneOf(query), caller, vetted),
  });
}

/** Its Mongoose query is built only if something is chained onto it, or if the model needs one. */
class QueryById implements QuerySource {
  #query: AnyQuery | undefined;
  #execution: Execution | undefined;
  #hasRun = false;

  constructor(
    private readonly model: AnyModel,
    private readonly name: string,
    private readonly id: unknown,
    private readonly caller: Caller,
  ) {}

  query(): AnyQuery {
    return (this.#query ??= modelQuery(this.model, this.name, this.id));
  }

  execution(): Execution {
    return (this.#execution ??= new Execution(this.query(), this.caller, {}, this.#hasRun));
  }

  #shortcut(as: 'document' | 'shown'): ReadById | undefined {
    const read =
      this.#query || this.#hasRun ? undefined : ReadById.of(this.model, this.caller, this.id, as);
    this.#hasRun ||= !!read;
    return read;
  }

  exec(): Promise<unknown> {
    return this.#shortcut('document')?.document() ?? this.execution().exec();
  }

  serialize(context?: SerializeContext): Promise<unknown> {
    const read = context ? undefined : this.#shortcut('shown');
    return (
      read?.shown().then((found) => found?.output ?? null) ?? this.execution().serialize(context)
    );
  }

  clone(): unknown {
    return scopedQuery(cloneOf(this.query()), this.caller);
  }
}

export const scopedQueryById = (
  model: AnyModel,
  name: string,
  id: unknown,
  caller: Caller,
): unknown => facadeOf(new QueryById(model, name, id, caller));
