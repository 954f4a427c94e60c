// The counters by which a clone differs from its original in each unique key.
import { UniqueConstraintError } from '../base/errors';
import { narrow, type Filter } from '../base/filters';
import { oncePer } from '../base/memo';
import { overlaps, valuesAt } from '../base/paths';
import { isBlank, isList, keyOf, toList, type Row } from '../base/values';
import { derivedFieldsOf } from '../integrity/cache';
import { constraintsOf, type UniqueConstraint } from '../integrity/unique';
import { rawCollection } from '../mongoose/collections';
import { modelOf, sessionOf, storedIdOf, toPlain } from '../mongoose/documents';
import { slotsAt, storedRowOf, type Slot } from '../mongoose/population';
import { setDocumentState } from '../mongoose/state';
import type { AnyDocument, AnyModel } from '../mongoose/types';
import { innermost, isHashField, nodeAt, specOf } from '../schema/fields';
import { rulePathsOf } from '../schema/rules';

/** One value of a clone that has a counter. */
interface Counted {
  constraint: UniqueConstraint;
  path: string;
  /** Which of the path's places it is in, where the path leads through an array. */
  place: number;
  original: unknown;
  /** As a key. Once the application has put another value there, that one stays. */
  given: string;
}

declare module '../mongoose/state' {
  interface DocumentState {
    /** Of a clone, until it is stored. */
    counted?: Counted[];
  }
}

/** Per model and path: how many strings have been numbered, or the last number given out. */
const countersOf = oncePer<AnyModel, Map<string, number>>(() => new Map());

function distinct(value: unknown, path: string, counters: Map<string, number>, step = 1): unknown {
  if (isList(value)) return value.map((item) => distinct(item, path, counters, step));
  if (typeof value === 'number') {
    counters.set(path, Math.max(value, counters.get(path) ?? value) + step);
    return counters.get(path);
  }
  if (typeof value !== 'bigint' && (typeof value !== 'string' || value === '')) return value;
  const counter = (counters.get(path) ?? 0) + step;
  counters.set(path, counter);
  if (typeof value === 'bigint') return value + BigInt(counter);
  // Before the `@`, so that an address stays one.
  return value.replace(/(?=@[^@]*$)|$/, String(counter));
}

const COUNTED_TYPES = ['String', 'Number', 'Int32', 'Double', 'BigInt'];

/** A counter fits no choice, link or copy, and in what a rule reads it would give the row to someone else. */
function takesCounter(model: AnyModel, path: string): boolean {
  const spec = specOf(model.schema);
  const node = innermost(nodeAt(spec.root, path) ?? spec.root);
  if (node.kind !== 'scalar' || !COUNTED_TYPES.includes(node.type) || node.constraints.enum)
    return false;
  const fixed = [
    ...rulePathsOf(spec),
    ...derivedFieldsOf(model).map(({ name }) => name),
    model.schema.get('discriminatorKey') as string,
  ];
  return !isHashField(node) && !fixed.some((other) => overlaps(other, path));
}

/** The field of each unique key that changes. One that a shorter key changes anyway is enough. */
function countedFieldsOf(model: AnyModel): [string, UniqueConstraint][] {
  const chosen = new Map<string, UniqueConstraint>();
  for (const constraint of constraintsOf(model.schema).toSorted(
    (a, b) => a.fields.length - b.fields.length,
  )) {
    if (constraint.fields.some((field) => chosen.has(field))) continue;
    const path = constraint.fields.findLast((field) => takesCounter(model, field));
    if (path) chosen.set(path, constraint);
  }
  return [...chosen];
}

const valueIn = ({ holder, key }: Slot): unknown => toPlain(holder[key], storedIdOf);

/** Makes a document of the values, with counters in its unique ones. */
export function buildWithCounters(model: AnyModel, values: Row): AnyDocument {
  const places = countedFieldsOf(model).flatMap(([path, constraint]) =>
    slotsAt(values, path.split('.')).flatMap(({ holder, key }, place) => {
      const original = holder[key];
      if (isBlank(original)) return [];
      holder[key] = distinct(original, path, countersOf(model));
      return { constraint, path, place, original };
    }),
  );
  const copy = new model(values);
  const counted = places.flatMap((it) => {
    const slot = slotsAt(copy, it.path.split('.'))[it.place];
    return slot ? { ...it, given: keyOf(valueIn(slot)) } : [];
  });
  if (counted.length > 0) setDocumentState(copy, { counted });
  return copy;
}

async function isTaken(
  doc: AnyDocument,
  { constraint, path }: Counted,
  value: unknown,
): Promise<boolean> {
  const { fields, where, collation } = constraint;
  const row = storedRowOf(doc);
  const among = (field: string): Filter => {
    const values = field === path ? toList(value) : valuesAt(row, field);
    return { $in: values.length > 0 ? values : [null] };
  };
  const key = Object.fromEntries(fields.map((field) => [field, among(field)]));
  const options: Row = {
    session: sessionOf(doc),
    readPreference: 'primary',
    projection: { _id: 1 },
    collation,
  };
  return !!(await rawCollection(modelOf(doc)).findOne(narrow(key, where), options));
}

/** The first few are tried in turn. After them the steps double, so that thousands of copies cost few queries. */
const SINGLE_STEPS = 8;
const MAX_STEPS = 40;

/** Resolves to whether any value had to change. */
async function freeCounters(doc: AnyDocument, counted: Counted[]): Promise<boolean> {
  let hasChanged = false;
  for (const it of counted) {
    const slot = slotsAt(doc, it.path.split('.'))[it.place];
    if (!slot?.owner || keyOf(valueIn(slot)) !== it.given) continue;
    for (let tries = 0; tries < MAX_STEPS && (await isTaken(doc, it, valueIn(slot))); tries++) {
      const step = 2 ** Math.max(tries - SINGLE_STEPS, 0);
      slot.owner.$set(
        slot.localPath,
        distinct(it.original, it.path, countersOf(modelOf(doc)), step),
      );
      const given = keyOf(valueIn(slot));
      if (given === it.given) break;
      [it.given, hasChanged] = [given, true];
    }
  }
  return hasChanged;
}

export const isUniqueFailure = (error: unknown): boolean =>
  error instanceof UniqueConstraintError || (error as Row | null)?.code === 11000;

/** It looks first, since a duplicate ends a transaction. Outside one, it looks again if it loses a race. */
export async function saveWithFreeCounters(
  doc: AnyDocument,
  counted: Counted[],
  save: () => Promise<unknown>,
): Promise<unknown> {
  await freeCounters(doc, counted);
  for (;;) {
    try {
      return await save();
    } catch (error) {
      const mayBeRace = doc.isNew && isUniqueFailure(error) && !sessionOf(doc)?.inTransaction();
      if (!mayBeRace || !(await freeCounters(doc, counted))) throw error;
    }
  }
}
