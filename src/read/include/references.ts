// Swaps the ids of one reference for their targets, in all the rows of a level.
import { isList, isObjectId, isRecord, type Row } from '../../base/values';
import { isDocument, rawArray } from '../../mongoose/documents';
import {
  hidePopulationFromMap,
  markPopulated,
  rememberIds,
  slotsAt,
  storedValue,
  type Slot,
} from '../../mongoose/population';
import { runTasks } from '../../mongoose/queries';
import type { AnyModel } from '../../mongoose/types';
import { targetModelOf } from '../../schema/fields';
import type { Load, Weights } from './fetch';
import { recordGap } from './gaps';
import { replaceItems, unload } from './lists';
import type { IncludeStep } from './plan';
import { WantedIds, type Wanted } from './wanted';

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
  if (!force && isLoaded(slot)) return undefined;
  const ids = unload(storedValue(slot));
  return someLeaf(ids, isPresent) ? ids : undefined;
}

function addTargets(value: unknown, weight: number, targets: Weights): void {
  if (isList(value)) for (const item of rawArray(value)) addTargets(item, weight, targets);
  else if (isTarget(value)) targets.set(value, (targets.get(value) ?? 0) + weight);
}

type Wants = Wanted | Wants[];

interface PendingSlot {
  row: object;
  slot: Slot;
  ids: unknown;
  wants: Wants;
}

const targetsOf = (wants: Wants): unknown =>
  Array.isArray(wants) ? wants.map(targetsOf).filter((item) => item !== undefined) : wants.target;

function missingOf({ ids, wants }: PendingSlot): { id: unknown; position: number }[] {
  if (!Array.isArray(wants)) return wants.target ? [] : [{ id: ids, position: 0 }];
  return wants.flatMap((want, position) =>
    Array.isArray(want) || want.target ? [] : { id: (ids as unknown[])[position], position },
  );
}

function attach(pending: PendingSlot, model: AnyModel): void {
  const { row, slot, ids, wants } = pending;
  const { holder, key, owner, localPath } = slot;
  const value = targetsOf(wants) ?? null;
  if (isList(value) && isList(holder[key])) replaceItems(holder[key], value);
  else holder[key] = value;

  const missing = missingOf(pending);
  if (!owner || !isDocument(row)) return missing.length > 0 ? rememberIds(slot, ids) : undefined;
  markPopulated(owner, localPath, ids, model);
  if (slot.parent?.holder[slot.parent.key] instanceof Map) hidePopulationFromMap(owner, localPath);
  recordGap(row, slot, missing);
}

/** The slots whose targets are of one model. */
class SlotLoader extends WantedIds {
  readonly #slots: PendingSlot[] = [];

  add(row: object, slot: Slot, ids: unknown): void {
    this.#slots.push({ row, slot, ids, wants: this.#wantAll(ids) });
  }

  #wantAll(id: unknown): Wants {
    if (isList(id)) return id.map((item) => this.#wantAll(item));
    return isPresent(id) ? this.want(id) : { id, target: undefined };
  }

  async load(step: IncludeStep, load: Load): Promise<void> {
    await this.fetch(step, load, isDocument(this.#slots[0]?.row));
    for (const pending of this.#slots) attach(pending, this.model);
  }
}

async function loadSlots(
  model: AnyModel,
  rows: Weights,
  step: IncludeStep,
  load: Load,
): Promise<Weights> {
  const segments = step.path.split('.');
  const places: { slot: Slot; weight: number }[] = [];
  const loaders = new Map<AnyModel, SlotLoader>();
  rows.forEach((weight, row) => {
    for (const slot of slotsAt(row, segments)) {
      places.push({ slot, weight });
      const ids = idsToLoad(slot, load);
      const target = isPresent(ids) && (step.model ?? targetModelOf(model, step.link, row, slot));
      if (!target) continue;
      let loader = loaders.get(target);
      if (!loader) loaders.set(target, (loader = new SlotLoader(target)));
      loader.add(row, slot, ids);
    }
  });
  const tasks = [...loaders.values()].map((loader) => () => loader.load(step, load));
  await runTasks(load.session, tasks);

  const targets: Weights = new Map();
  for (const { slot, weight } of places) addTargets(slot.holder[slot.key], weight, targets);
  return targets;
}

/** What most pages include: one id at the top of each plain row. It needs no slots. */
async function loadPlainIds(
  rows: Weights,
  step: IncludeStep,
  ids: WantedIds,
  load: Load,
): Promise<Weights> {
  const key = step.path;
  const holders = [...rows.keys()] as Row[];
  const wants = holders.map((row) => (row[key] === undefined ? undefined : ids.want(row[key])));
  await ids.fetch(step, load, false);

  const targets: Weights = new Map();
  let position = 0;
  rows.forEach((weight, row) => {
    const holder = row as Row;
    const wanted = wants[position++];
    if (!wanted) return;
    const { id, target } = wanted;
    holder[key] = target ?? null;
    if (target) addTargets(target, weight, targets);
    else rememberIds({ holder, key, localPath: key }, id);
  });
  return targets;
}

function holdsPlainIds(rows: Weights, key: string): boolean {
  if (key.includes('.')) return false;
  for (const row of rows.keys())
    if (!isRecord(row) || (row[key] !== undefined && !isObjectId(row[key]))) return false;
  return true;
}

/** Resolves to the targets, each with the number of times that it appears. */
export function loadReference(
  model: AnyModel,
  rows: Weights,
  step: IncludeStep,
  load: Load,
): Promise<Weights> {
  return step.model && holdsPlainIds(rows, step.path)
    ? loadPlainIds(rows, step, new WantedIds(step.model), load)
    : loadSlots(model, rows, step, load);
}
