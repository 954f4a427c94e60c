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
import { idOf, isList, isObjectId, isRecord } from '../util/values';
import { fetchTargets, targetModelOf, type Load, type Weights } from './fetch';
import { recordGap } from './gaps';
import { replaceItems, unload } from './lists';
import type { Plan, Step } from './plan';
import { loadVirtual } from './virtuals';

/** A stored reference that has been swapped for its target. */
const isTarget = (value: unknown): value is object => isRecord(value) || isDocument(value);

const isPresent = (value: unknown): boolean => value !== undefined && value !== null;

const isId = (value: unknown): boolean => isPresent(value) && !isTarget(value);

const someLeaf = (value: unknown, test: (leaf: unknown) => boolean): boolean =>
  isList(value) ? rawArray(value).some((item) => someLeaf(item, test)) : test(value);

function isLoaded(slot: Slot): boolean {
  const value = slot.holder[slot.key];
  return !someLeaf(value, isId) && (someLeaf(value, isTarget) || storedValue(slot) !== value);
}

/** Undefined where the slot holds no id, or is loaded already. */
function idsToLoad(slot: Slot, { force }: Load): unknown {
  // Nearly every slot of a page is this: one id, as the driver gave it.
  const value = slot.holder[slot.key];
  if (!slot.owner && isObjectId(value)) return value;
  if (!force && isLoaded(slot)) return undefined;
  const ids = unload(storedValue(slot));
  return someLeaf(ids, isPresent) ? ids : undefined;
}

function addTargets(value: unknown, weight: number, targets: Weights): void {
  if (isList(value)) for (const item of rawArray(value)) addTargets(item, weight, targets);
  else if (isTarget(value)) targets.set(value, (targets.get(value) ?? 0) + weight);
}

/** An id that rows ask for and, once it is fetched, its target. */
interface Wanted {
  id: unknown;
  target: object | undefined;
}

type Wants = Wanted | Wants[];

interface Request {
  row: object;
  slot: Slot;
  ids: unknown;
  wants: Wants;
}

/** All that is asked of one model, with each id once. */
class Batch {
  readonly requests: Request[] = [];
  readonly wanted = new Map<string | undefined, Wanted>();

  add(row: object, slot: Slot, ids: unknown): void {
    this.requests.push({ row, slot, ids, wants: this.#want(ids) });
  }

  #want(id: unknown): Wants {
    if (isList(id)) return id.map((item) => this.#want(item));
    if (!isPresent(id)) return { id, target: undefined };
    const key = idOf(id);
    let wanted = this.wanted.get(key);
    if (!wanted) this.wanted.set(key, (wanted = { id, target: undefined }));
    return wanted;
  }
}

const targetsOf = (wants: Wants): unknown =>
  Array.isArray(wants) ? wants.map(targetsOf).filter((item) => item !== undefined) : wants.target;

function missingOf({ ids, wants }: Request): { id: unknown; position: number }[] {
  if (!Array.isArray(wants)) return wants.target ? [] : [{ id: ids, position: 0 }];
  return wants.flatMap((want, position) =>
    Array.isArray(want) || want.target ? [] : { id: (ids as unknown[])[position], position },
  );
}

function attach(request: Request, model: AnyModel): void {
  const { row, slot, ids, wants } = request;
  const { holder, key, owner, localPath } = slot;
  const value = targetsOf(wants) ?? null;
  if (isList(value) && isList(holder[key])) replaceItems(holder[key], value);
  else holder[key] = value;

  const missing = missingOf(request);
  if (!owner || !isDocument(row)) return missing.length > 0 ? rememberIds(slot, ids) : undefined;
  markPopulated(owner, localPath, ids, model);
  recordGap(row, slot, missing);
}

async function loadBatch(
  model: AnyModel,
  { requests, wanted }: Batch,
  step: Step,
  load: Load,
): Promise<void> {
  load.assertRoomFor(wanted.size);
  const filter = { _id: { $in: castableIds(model, wanted.values()) } };
  const parentIsDocument = isDocument(requests[0]?.row);
  for (const target of await fetchTargets(model, filter, step, load, { parentIsDocument })) {
    const want = wanted.get(idOf(target));
    if (want) want.target = target;
    if (isDocument(target)) markAsTarget(target);
  }
  for (const request of requests) attach(request, model);
}

async function loadReference(
  model: AnyModel,
  rows: Weights,
  step: Step,
  load: Load,
): Promise<Weights> {
  const segments = step.link.path.split('.');
  const places: { slot: Slot; weight: number }[] = [];
  const batches = new Map<AnyModel, Batch>();
  rows.forEach((weight, row) => {
    for (const slot of slotsAt(row, segments)) {
      places.push({ slot, weight });
      const ids = idsToLoad(slot, load);
      const target = isPresent(ids) && (step.model ?? targetModelOf(model, step.link, row, slot));
      if (!target) continue;
      let batch = batches.get(target);
      if (!batch) batches.set(target, (batch = new Batch()));
      batch.add(row, slot, ids);
    }
  });
  const tasks = [...batches].map(
    ([target, batch]) =>
      () =>
        loadBatch(target, batch, step, load),
  );
  await runTasks(load.session, tasks);

  const targets: Weights = new Map();
  for (const { slot, weight } of places) addTargets(slot.holder[slot.key], weight, targets);
  return targets;
}

/** A String that serves as a reference may hold anything; what is no id has no target. */
function castableIds(model: AnyModel, wanted: Iterable<Wanted>): unknown[] {
  const idPath = model.schema.path('_id');
  const castable: unknown[] = [];
  for (const { id } of wanted) {
    try {
      castable.push(idPath.cast(id));
    } catch {
      continue;
    }
  }
  return castable;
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
