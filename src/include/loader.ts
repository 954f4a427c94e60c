// Loads a plan level by level: one query per reference, whatever the number of rows.
import { rowsAllowing } from '../access/fields';
import { QueryError } from '../errors';
import { isDocument, rawArray } from '../mongoose/documents';
import {
  markAsTarget,
  markPopulated,
  rememberIds,
  slotsAt,
  storedValue,
  type Slot,
} from '../mongoose/population';
import { runTasks } from '../mongoose/queries';
import type { AnyModel } from '../mongoose/types';
import { specOf } from '../spec/model-spec';
import { idOf, isList, isRecord } from '../util/values';
import { fetchTargets, targetModelOf, type Load, type Weights } from './fetch';
import { recordGap } from './gaps';
import type { Plan, Step } from './plan';
import { loadVirtual } from './virtuals';

/** A stored reference that has been swapped for its target. */
const isTarget = (value: unknown): value is object => isDocument(value) || isRecord(value);

const leavesOf = (value: unknown): unknown[] =>
  isList(value)
    ? rawArray(value).flatMap(leavesOf)
    : value === undefined || value === null
      ? []
      : [value];

function isLoaded(slot: Slot): boolean {
  const value = slot.holder[slot.key];
  return (
    leavesOf(value).every(isTarget) && (leavesOf(value).length > 0 || storedValue(slot) !== value)
  );
}

interface Request {
  row: object;
  slot: Slot;
  ids: unknown;
}

function attach({ row, slot, ids }: Request, found: Map<string, object>, model: AnyModel): void {
  const { holder, key, owner, localPath } = slot;
  const resolve = (id: unknown): unknown =>
    isList(id) ? id.map(resolve).filter((item) => item !== undefined) : found.get(idOf(id) ?? '');
  const value = resolve(ids) ?? null;
  const current = holder[key];
  if (isList(current) && isList(value)) rawArray(current).splice(0, current.length, ...value);
  else holder[key] = value;

  const missing = [ids]
    .flat()
    .map((id, position) => ({ id, position }))
    .filter(({ id }) => !isList(id) && !found.has(idOf(id) ?? ''));
  if (!owner || !isDocument(row)) return missing.length > 0 ? rememberIds(slot, ids) : undefined;
  markPopulated(owner, localPath, ids, model);
  recordGap(row, slot, missing);
}

/** The ids of a slot, as a copy, with any loaded target turned back into its id. */
function idsOf(slot: Slot): unknown {
  const unload = (value: unknown): unknown => {
    if (isList(value)) return rawArray(value).map(unload);
    return isDocument(value) ? value._doc._id : isRecord(value) ? value._id : value;
  };
  return unload(storedValue(slot));
}

async function loadReference(
  model: AnyModel,
  rows: Weights,
  step: Step,
  load: Load,
): Promise<Weights> {
  const segments = step.link.path.split('.');
  const places = [...rows.keys()].flatMap((row) =>
    slotsAt(row, segments).map((slot) => ({ row, slot })),
  );
  const requests = new Map<AnyModel, Request[]>();
  for (const { row, slot } of places) {
    if (!load.force && isLoaded(slot)) continue;
    const ids = idsOf(slot);
    const target =
      leavesOf(ids).length > 0 && (step.model ?? targetModelOf(model, step.link, row, slot));
    if (!target) continue;
    if (!requests.has(target)) requests.set(target, []);
    requests.get(target)?.push({ row, slot, ids });
  }

  const tasks = [...requests].map(([target, list]) => async () => {
    const ids = new Map(
      list.flatMap((request) => leavesOf(request.ids)).map((id) => [idOf(id), id]),
    );
    load.assertRoomFor(ids.size);
    const targets = await fetchTargets(
      target,
      { _id: { $in: castableIds(target, [...ids.values()]) } },
      step,
      load,
      { parentIsDocument: isDocument(list[0]?.row) },
    );
    const found = new Map(targets.map((item) => [idOf(item) as string, item]));
    for (const item of targets) if (isDocument(item)) markAsTarget(item);
    for (const request of list) attach(request, found, target);
  });
  await runTasks(load.session, tasks);

  const targets: Weights = new Map();
  for (const { row, slot } of places) {
    for (const item of leavesOf(slot.holder[slot.key]).filter(isTarget)) {
      targets.set(item, (targets.get(item) ?? 0) + (rows.get(row) as number));
    }
  }
  return targets;
}

/** A String that serves as a reference may hold anything; what is no id has no target. */
function castableIds(model: AnyModel, ids: unknown[]): unknown[] {
  const idPath = model.schema.path('_id');
  return ids.flatMap((id) => {
    try {
      return [idPath.cast(id) as unknown];
    } catch {
      return [];
    }
  });
}

async function loadLevel(model: AnyModel, rows: Weights, plan: Plan, load: Load): Promise<void> {
  const { caller } = load;
  const isShown = ({ link }: Step): boolean =>
    !caller || !!rowsAllowing(specOf(model.schema), [link], 'read', caller);
  const tasks = [...plan.children.values()].filter(isShown).map((step) => async () => {
    const { link } = step;
    const targets =
      link.kind === 'virtual'
        ? await loadVirtual(model, rows, { ...step, link }, load)
        : await loadReference(model, rows, step, load);
    load.count(targets);
    if (step.model && targets.size > 0) await loadLevel(step.model, targets, step, load);
  });
  await runTasks(load.session, tasks);
}

export type LoadOptions = Pick<
  Load,
  'session' | 'isLean' | 'caller' | 'asRows' | 'force' | 'readOptions'
>;

/** Swaps the references that a plan names for their targets, in documents or in lean rows. */
export async function loadPlan(
  model: AnyModel,
  rows: object[],
  plan: Plan,
  options: LoadOptions,
): Promise<void> {
  const limit = specOf(model.schema).limits.includedDocuments;
  let included = 0;
  const load: Load = {
    ...options,
    room: () => limit - included,
    assertRoomFor(count) {
      if (included + count <= limit) return;
      throw new QueryError(
        `Cannot include more than ${limit} documents in one query (limits.includedDocuments). Ask for a smaller page or fewer paths.`,
      );
    },
    // By appearance: a few rows that point at each other can fill any amount of JSON.
    count(targets) {
      for (const weight of targets.values()) included += weight;
      this.assertRoomFor(0);
    },
  };
  await loadLevel(model, new Map(rows.map((row) => [row, 1])), plan, load);
}
