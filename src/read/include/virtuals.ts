import { allOf, matchNothing, narrow, type Filter } from '../../base/filters';
import { idOf, isDate, isRecord, toList, type Row } from '../../base/values';
import { isDocument, storedIdOf } from '../../mongoose/documents';
import {
  loadedVirtualOf,
  markPopulated,
  setLoadedVirtual,
  slotsAt,
  storedValue,
  type Slot,
} from '../../mongoose/population';
import { castFilter, runTasks } from '../../mongoose/queries';
import type { AnyModel } from '../../mongoose/types';
import {
  specOf,
  storedNodeAt,
  targetModelOf,
  type Link,
  type RelationNode,
} from '../../schema/fields';
import {
  fieldGuardOf,
  readableRows,
  refuse,
  resolveReads,
  visibleOn,
  type Caller,
} from '../../schema/rules';
import { fetchTargets, type Load, type Weights } from './fetch';
import { firstTargets } from './first-targets';
import type { IncludePlan, IncludeStep } from './plan';

export type VirtualStep = IncludeStep & { link: Link<RelationNode> };

interface PendingVirtual {
  slot: Slot;
  values: unknown[];
}

/** The server holds the first targets of each value in memory. */
const MAX_FIRST_TARGETS = 1000;

const matchKey = (value: unknown): string =>
  isDate(value) ? value.toISOString() : (idOf(value) ?? '');

function valuesIn(row: unknown, path: string): unknown[] {
  return slotsAt(row, path.split('.'))
    .flatMap((slot) => toList(storedValue(slot)))
    .map((value) => (isDocument(value) ? storedIdOf(value) : isRecord(value) ? value._id : value));
}

function read({ holder, key, owner, localPath }: Slot): unknown {
  return owner ? loadedVirtualOf(owner, localPath) : holder[key];
}

function write({ slot, values }: PendingVirtual, value: unknown, model: AnyModel): void {
  const { holder, key, owner, localPath } = slot;
  if (!owner) return void (holder[key] = value);
  setLoadedVirtual(owner, localPath, value);
  markPopulated(owner, localPath, values, model);
}

/** Counts on the server. A row that names a value twice, or two of a parent's values, counts once. */
async function countTargets(
  model: AnyModel,
  filter: Filter,
  field: string,
  requests: PendingVirtual[],
  load: Load,
): Promise<void> {
  const isPlain = requests.every(({ values }) => values.length <= 1);
  const wanted = requests.flatMap(({ values }) => values);
  const asList = { $cond: [{ $isArray: `$${field}` }, `$${field}`, [`$${field}`]] };
  const cast = castFilter(model, { [field]: { $in: wanted } })[field] as { $in: unknown[] };
  await resolveReads([model], load.caller, { ...load.readOptions, session: load.session });
  const pipeline = [
    { $match: castFilter(model, narrow(filter, readableRows(model, load.caller))) },
    {
      $project: {
        keys: isPlain
          ? { $setUnion: [asList] }
          : { $setIntersection: [asList, { $literal: cast.$in }] },
      },
    },
    ...(isPlain ? [{ $unwind: '$keys' }] : []),
    { $group: { _id: '$keys', count: { $sum: 1 } } },
  ];
  const groups = await model.aggregate<{ _id: unknown; count: number }>(pipeline, {
    ...load.readOptions,
    session: load.session,
    guard: false,
  });
  const byKey = indexBy(groups, ({ _id }) => toList(_id));
  for (const request of requests) {
    write(
      request,
      matchesOf(request, byKey).reduce((sum, { count }) => sum + count, 0),
      model,
    );
  }
}

function indexBy<Item>(
  items: Item[],
  keysOf: (item: Item) => unknown[],
): Map<string, [number, Item][]> {
  const index = new Map<string, [number, Item][]>();
  items.forEach((item, position) => {
    for (const key of new Set(keysOf(item).map(matchKey))) {
      if (!index.get(key)?.push([position, item])) index.set(key, [[position, item]]);
    }
  });
  return index;
}

/** The items that match any of a request's values, once each, in the order of the query. */
function matchesOf<Item>(
  { values }: PendingVirtual,
  index: Map<string, [number, Item][]>,
  most = Infinity,
): Item[] {
  const lists = [...new Set(values.map(matchKey))].map(
    (key) => index.get(key)?.slice(0, most) ?? [],
  );
  const matches =
    lists.length === 1 ? (lists[0] ?? []) : [...new Map(lists.flat())].sort(([a], [b]) => a - b);
  return matches.slice(0, most).map(([, item]) => item);
}

async function loadFrom(
  model: AnyModel,
  requests: PendingVirtual[],
  step: VirtualStep,
  load: Load,
): Promise<void> {
  const { relation, options } = step.link.node;
  const { foreignField, justOne } = relation;
  const values = [
    ...new Map(
      requests.flatMap((item) => item.values).map((value) => [matchKey(value), value]),
    ).values(),
  ];
  const filter = {
    ...allOf(
      { [foreignField]: { $in: values } },
      options.match as Filter | undefined,
      rowsShowingTie(model, foreignField, load),
    ),
    ...pickDeleted(options.match),
  };
  if (relation.count) return countTargets(model, filter, foreignField, requests, load);

  const {
    sort = { _id: 1 },
    skip = 0,
    limit = options.perDocumentLimit ?? options.limit,
  } = (options.options ?? {}) as Row;
  const [start, most] = [skip as number, justOne ? 1 : (limit as number | undefined)];
  const end = start + (most ?? Infinity);
  const isShort = end > 0 && end <= MAX_FIRST_TARGETS;
  const isForOne = values.length <= 1;
  const targets = await fetchTargets(model, filter, step, load, {
    parentIsDocument: !!requests[0]?.slot.owner,
    needed: [foreignField],
    sort,
    limit: Math.min(load.room() + 1, isShort && isForOne ? end : Infinity),
    open: isShort && !isForOne ? firstTargets(model, foreignField, values, end) : undefined,
  });
  load.assertRoomFor(targets.length);
  const byKey = indexBy(targets, (target) => valuesIn(target, foreignField));
  let written = 0;
  for (const request of requests) {
    const matches = matchesOf(request, byKey, end).slice(start);
    // Many rows can share their targets, and the lists alone then fill the heap.
    load.assertRoomFor((written += matches.length));
    write(request, justOne ? (matches[0] ?? null) : matches, model);
  }
}

/** Under `Model.as`, a row shows as related only where the field that relates it is readable. */
function rowsShowingTie(model: AnyModel, field: string, { caller }: Load): Filter {
  return caller?.isScoped ? (visibleOn(specOf(model.schema), field, caller) ?? matchNothing()) : {};
}

/** A `match` that names `deleted` opts out of the live scope, as any filter does. */
function pickDeleted(match: unknown): Filter {
  return isRecord(match) && 'deleted' in match ? { deleted: match.deleted } : {};
}

/** Loads a reverse relation, and resolves to its documents. */
function isMatchedByCode({ link: { node } }: IncludeStep): boolean {
  if (node.kind !== 'virtual') return false;
  const { relation, options } = node;
  return !relation.localField || !relation.foreignField || typeof options.match === 'function';
}

/** Throws for what cannot be loaded under the caller's rules. A write asks before it stores anything. */
export function assertIncludable({ children }: IncludePlan, caller: Caller | undefined): void {
  for (const step of caller?.isScoped ? children.values() : []) {
    if (isMatchedByCode(step)) refuse(`Including "${step.link.path}", whose match is a function,`);
    assertIncludable(step, caller);
  }
}

export async function loadVirtual(
  model: AnyModel,
  rows: Weights,
  step: VirtualStep,
  load: Load,
): Promise<Weights> {
  const { path } = step;
  const { relation } = step.link.node;
  const places = [...rows.keys()].flatMap((row) =>
    slotsAt(row, path.split('.')).map((slot) => ({ row, slot })),
  );
  const pending = places.filter(({ slot }) => load.force || read(slot) === undefined);

  if (isMatchedByCode(step)) {
    assertIncludable({ children: new Map([[path, step]]) }, load.caller);
    // Where code decides per document what matches, only Mongoose knows how to ask.
    const populate = {
      path,
      options: { ...load.readOptions, session: load.session, lean: load.isLean },
    };
    await model.populate([...new Set(pending.map(({ row }) => row))], populate);
  } else {
    const { caller } = load;
    const spec = specOf(model.schema);
    const local = storedNodeAt(spec.root, relation.localField);
    const guard = local && caller?.isScoped ? fieldGuardOf(spec, local, 'read', caller) : undefined;
    const showsLocalField = (row: object): boolean => !guard || guard.allows(caller as Caller, row);
    const requests = new Map<AnyModel, PendingVirtual[]>();
    for (const { row, slot } of pending) {
      const target = step.model ?? targetModelOf(model, step.link, row, slot);
      const isOwnField = !slot.owner && relation.localField.split('.')[0]! in slot.holder;
      const request = {
        slot,
        values: showsLocalField(row)
          ? valuesIn(slot.owner ?? (isOwnField ? slot.holder : row), relation.localField)
          : [],
      };
      if (target && !requests.get(target)?.push(request)) requests.set(target, [request]);
    }
    await runTasks(
      load.session,
      [...requests].map(
        ([target, list]) =>
          () =>
            loadFrom(target, list, step, load),
      ),
    );
  }

  const targets: Weights = new Map();
  for (const { row, slot } of relation.count ? [] : places) {
    for (const target of toList(read(slot)) as object[]) {
      targets.set(target, (targets.get(target) ?? 0) + (rows.get(row) as number));
    }
  }
  return targets;
}
