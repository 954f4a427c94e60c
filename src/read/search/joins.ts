// A condition on the targets of a reference. With few targets it becomes a list of ids, which an
// index serves; with many it becomes a `$lookup`, whose size does not depend on them.
import { allOf, type Filter } from '../../base/filters';
import { valuesAt } from '../../base/paths';
import { isList, isRecord, keyOf, type Row } from '../../base/values';
import { aggregateRows } from '../../mongoose/collections';
import { castFilter, runTasks } from '../../mongoose/queries';
import type { AnyModel, Session } from '../../mongoose/types';
import { innermost, liveRows, specOf, storedNodeAt } from '../../schema/fields';
import { readableRows, resolveReads, type Caller } from '../../schema/rules';
import { casterOf } from '../../schema/scalars';
import { exactKeys } from './operators';
import { explainShapeFailure, nearAsArea } from './places';
import type { Hop } from './route';

class Join {
  constructor(
    readonly hop: Hop,
    readonly where: Filter,
    /** Matches the rows that have no such target. */
    readonly isNegated: boolean,
  ) {}
}

export const joinFilter = (hop: Hop, where: Filter, isNegated: boolean): Filter => ({
  $join: new Join(hop, where, isNegated),
});

const tiedTo = ({ hop, isNegated }: Join, values: unknown[]): Filter =>
  exactKeys(specOf(hop.from.schema), hop.localField, { [isNegated ? '$nin' : '$in']: values });

export function hasJoins(filter: Filter): boolean {
  if (filter.$join instanceof Join) return true;
  return [filter.$and, filter.$or].some(
    (parts) => isList(parts) && parts.filter(isRecord).some(hasJoins),
  );
}

/** The form that a filter takes once its joins are lists of ids, whatever those will be. */
export function withAnyTargets(filter: Filter): Filter {
  if (!hasJoins(filter)) return filter;
  if (filter.$join instanceof Join) return tiedTo(filter.$join, [1, 2]);
  const [operator, parts] = Object.entries(filter)[0] as [string, Filter[]];
  return { [operator]: parts.map(withAnyTargets) };
}

/** A cast filter, and the stages that must run before it to set the fields that it reads. */
export interface Resolved {
  filter: Filter;
  stages: Row[];
}

export interface ReadOptions extends Row {
  session?: Session;
}

/** The targets that count: live, of the target's own kind, and within a virtual's `match`. */
export function targetScope({ to, link, foreignField }: Hop, extra: Filter = {}): Filter {
  const match = (link.kind === 'virtual' ? link.options.match : undefined) as Filter | undefined;
  const live = match?.deleted === undefined ? liveRows(to.schema) : undefined;
  // To `$lookup`, a missing value on one side equals a missing value on the other.
  const tied =
    foreignField === '_id' || link.kind !== 'virtual' || link.relation.localField === '_id'
      ? undefined
      : { [foreignField]: { $ne: null } };
  return castFilter(to, allOf(live, match, tied, extra));
}

export function lookupStage(
  { to, localField, foreignField }: Hop,
  pipeline: Row[],
  as: string,
  prefix = '',
): Row {
  return {
    $lookup: {
      from: to.collection.collectionName,
      localField: prefix + localField,
      foreignField,
      pipeline,
      as,
    },
  };
}

/** One side may keep its ids as strings. A value that the local field cannot hold ties no row. */
function asLocalValues({ from, localField }: Hop, ties: unknown[]): unknown[] {
  const field = storedNodeAt(specOf(from.schema).root, localField);
  const node = field && innermost(field);
  if (!node || !('type' in node) || !['String', 'ObjectId'].includes(node.type)) return ties;
  return ties.map(casterOf(node)).filter((value) => value !== undefined);
}

class Resolver {
  private lookups = 0;

  constructor(
    private readonly options: ReadOptions,
    private readonly caller: Caller | undefined,
  ) {}

  /** The values that tie the matching targets to their rows; undefined if there are too many. */
  private async tiesOf(
    { from, to, foreignField }: Hop,
    pipeline: Row[],
  ): Promise<unknown[] | undefined> {
    const { listLength } = specOf(from.schema).limits;
    const stages = [...pipeline, { $limit: listLength + 1 }, { $project: { [foreignField]: 1 } }];
    const targets = await aggregateRows(to, stages, { ...this.options, batchSize: listLength + 1 });
    const values = targets
      .flatMap((target) => valuesAt(target, foreignField))
      .filter((value) => value !== null);
    const distinct = [...new Map(values.map((value) => [keyOf(value), value])).values()];
    return Math.max(targets.length, distinct.length) > listLength ? undefined : distinct;
  }

  private async join(join: Join): Promise<Resolved> {
    const { hop, where, isNegated } = join;
    const inner = await this.resolve(hop.to, where);
    const caller = await resolveReads([hop.to], this.caller, this.options);
    const pipeline = matchStages(targetScope(hop, readableRows(hop.to, caller)), {
      ...inner,
      filter: nearAsArea(inner.filter),
    });
    const ties = await this.tiesOf(hop, pipeline).catch((error: Error) => {
      throw explainShapeFailure(error, where);
    });
    if (ties) return { filter: tiedTo(join, asLocalValues(hop, ties)), stages: [] };
    const as = `_join${this.lookups++}`;
    const stage = lookupStage(hop, [...pipeline, { $limit: 1 }, { $project: { _id: 1 } }], as);
    return { filter: { [as]: { $size: isNegated ? 0 : 1 } }, stages: [stage] };
  }

  async resolve(model: AnyModel, filter: Filter): Promise<Resolved> {
    if (!hasJoins(filter)) return { filter: castFilter(model, filter), stages: [] };
    if (filter.$join instanceof Join) return this.join(filter.$join);
    // Joins stand only in what `allOf` and `anyOf` made, so there is one key.
    const [operator, parts] = Object.entries(filter)[0] as [string, Filter[]];
    const resolved = await runTasks(
      this.options.session,
      parts.map((part) => () => this.resolve(model, part)),
    );
    return {
      filter: { [operator]: resolved.map((part) => part.filter) },
      stages: resolved.flatMap((part) => part.stages),
    };
  }
}

/** Under `Model.as`, only the targets that the `caller` may read count. */
export function resolveJoins(
  model: AnyModel,
  filter: Filter,
  options: ReadOptions,
  caller: Caller | undefined,
): Promise<Resolved> {
  return new Resolver(options, caller).resolve(model, filter);
}

function readsLookup(filter: Filter): boolean {
  return Object.entries(filter).some(([key, parts]) =>
    key === '$and' || key === '$or'
      ? (parts as Filter[]).some(readsLookup)
      : /^_join\d+$/.test(key),
  );
}

function conjunctsOf(filter: Filter): Filter[] {
  const { $and, ...others } = filter;
  return isList($and) ? [others, ...($and as Filter[]).flatMap(conjunctsOf)] : [filter];
}

/** Matches `base` and the resolved filter. `between` runs before the lookups, such as a sort. */
export function matchStages(
  base: Filter,
  { filter, stages }: Resolved,
  between: Row[] = [],
): Row[] {
  // All that needs no lookup comes first, where an index can serve it.
  const parts = conjunctsOf(filter);
  const first = { $match: allOf(base, ...parts.filter((part) => !readsLookup(part))) };
  if (stages.length === 0) return [first, ...between];
  const scratch = stages.map(({ $lookup }) => ($lookup as Row).as);
  return [
    first,
    ...between,
    ...stages,
    { $match: allOf(...parts.filter(readsLookup)) },
    { $unset: scratch },
  ];
}
