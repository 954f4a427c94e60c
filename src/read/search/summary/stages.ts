// The aggregation stages of a summary, after its filter.
import sortBy from 'lodash/sortBy';
import type { Row } from '../../../base/values';
import type { AnyModel } from '../../../mongoose/types';
import { innermost, specOf, trailOf } from '../../../schema/fields';
import { readableRows, type Caller } from '../../../schema/rules';
import { lookupStage, targetScope } from '../joins';
import type { Hop, Route } from '../route';
import type { FactRequest, GroupRequest, SummaryRequest } from './request';

/** Makes the values at the end of routes part of each row. */
class Flattener {
  readonly stages: Row[] = [];
  private readonly lookups = new Map<string, string>();
  private readonly unwound = new Set<string>();
  /** The fields that are read from each lookup's targets; nothing else is carried along. */
  private readonly projections = new Map<string, Row>();

  constructor(private readonly caller: Caller | undefined) {}

  private unwind(path: string): void {
    if (this.unwound.has(path)) return;
    this.unwound.add(path);
    this.stages.push({ $unwind: { path: `$${path}`, preserveNullAndEmptyArrays: true } });
  }

  /** Notes that a path is read, and returns the arrays on the way to it. */
  private use(model: AnyModel, prefix: string, path: string): string[] {
    const projection = this.projections.get(prefix);
    if (projection) projection[path.split('.')[0] as string] = 1;
    const trail = trailOf(specOf(model.schema).root, path);
    return trail.filter(({ kind }) => kind === 'array').map((node) => prefix + node.path);
  }

  private lookUp(hop: Hop, prefix: string): string {
    const key = prefix + hop.link.path;
    let as = this.lookups.get(key);
    if (!as) {
      this.lookups.set(key, (as = `_link${this.lookups.size}`));
      const $project = { _id: 1 };
      this.projections.set(`${as}.`, $project);
      const isFirstOnly = hop.link.kind === 'virtual' && hop.link.relation.justOne;
      const pipeline = [
        { $match: targetScope(hop, readableRows(hop.to, this.caller)) },
        ...(isFirstOnly ? [{ $sort: { _id: 1 } }, { $limit: 1 }] : []),
        { $project },
      ];
      this.stages.push(lookupStage(hop, pipeline, as, prefix));
    }
    return as;
  }

  /** With `unwinds`, a row becomes one row per element on the way. Else `arrays` says how many remain. */
  reach({ hops, model, path }: Route, unwinds: boolean): { input: string; arrays: number } {
    const settle = (arrays: string[]): string[] => {
      if (unwinds) arrays.forEach((array) => this.unwind(array));
      return arrays.filter((array) => !this.unwound.has(array));
    };
    let prefix = '';
    let targets: string[] = [];
    for (const hop of hops) {
      const arrays = this.use(hop.from, prefix, hop.localField);
      // An array of references gives a row per live target, not one per stored id.
      settle(arrays.filter((array) => array !== prefix + hop.localField));
      const as = this.lookUp(hop, prefix);
      targets = settle([as]);
      prefix = `${as}.`;
    }
    return {
      input: `$${prefix}${path}`,
      arrays: targets.length + settle(this.use(model, prefix, path)).length,
    };
  }
}

function keyOf({ route, period }: GroupRequest, flattener: Flattener): Row {
  const { input } = flattener.reach(route, true);
  if (!period) return { $ifNull: [input, null] };
  const date = { $convert: { input, to: 'date', onError: null, onNull: null } };
  return { $dateTrunc: { date, ...period, startOfWeek: 'monday' } };
}

/** The values below `input` as one flat list. */
function flatList(input: unknown, arrays: number): Row {
  const list = { $cond: [{ $isArray: [input] }, input, [input]] };
  if (arrays <= 1) return list;
  return {
    $reduce: {
      input: list,
      initialValue: [],
      in: { $concatArrays: ['$$value', flatList('$$this', arrays - 1)] },
    },
  };
}

/** `avg` travels as a sum and a count, since rows with arrays give several values each. */
function accumulatorsOf({ measure, route }: FactRequest, name: string, flattener: Flattener): Row {
  if (!route) return { [name]: { $sum: 1 } };
  const { input, arrays: declared } = flattener.reach(route, false);
  const arrays = declared + (['mixed', 'tuple'].includes(innermost(route.node).kind) ? 1 : 0);
  const values = flatList(input, arrays);
  const operator = measure === 'avg' ? '$sum' : `$${measure}`;
  const total = { [name]: { [operator]: arrays === 0 ? input : { [operator]: values } } };
  if (measure !== 'avg') return total;
  return {
    ...total,
    [`${name}n`]: {
      $sum: { $size: { $filter: { input: values, cond: { $isNumber: '$$this' } } } },
    },
  };
}

export function groupStages({ groups, facts }: SummaryRequest, caller: Caller | undefined): Row[] {
  const flattener = new Flattener(caller);
  // Groups first: what they unwind, facts then read one element at a time.
  // The nearest of them lead, so that grouping by ids and by their targets pairs each with its own.
  for (const { route } of sortBy(groups, 'route.hops.length')) flattener.reach(route, true);
  const keys = groups.map((group, i) => [`g${i}`, keyOf(group, flattener)]);
  const accumulators = facts.map((fact, i) => accumulatorsOf(fact, `f${i}`, flattener));
  const averages = facts.flatMap(({ measure }, i) =>
    measure === 'avg'
      ? [[`f${i}`, { $cond: [`$f${i}n`, { $divide: [`$f${i}`, `$f${i}n`] }, null] }]]
      : [],
  );
  return [
    ...flattener.stages,
    { $group: Object.assign({ _id: Object.fromEntries(keys) as Row }, ...accumulators) as Row },
    ...(averages.length > 0 ? [{ $set: Object.fromEntries(averages) as Row }] : []),
  ];
}
