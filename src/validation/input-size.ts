// Counts what an input would make the process do, before any of it is read.

import { oncePer } from '../base/memo';
import { MAX_PATH_SEGMENTS } from '../base/paths';
import { usageOf, type Usage } from '../base/usage';
import { isBlank, isList, isRecord } from '../base/values';
import { excessOfKeys } from '../read/search';
import { isHashField } from '../schema/fields';
import type { ListForm, MapForm, ObjectForm, Shape, TupleForm, ValidationRun } from './shape';
import { shapesAlong } from './walk/dotted';

/** Mongoose makes an object of each, and validates it on its own. They cost a fifth of a subdocument. */
const ENTRIES_PER_OBJECT = 5;

interface BodyCount {
  usage: Usage;
  /** The values of Maps, and the arrays inside arrays. */
  entries: number;
}

/** Takes a value that is not blank. */
type Counter = (value: unknown, count: BodyCount) => void;

function add(counter: Counter | null | undefined, value: unknown, count: BodyCount): void {
  if (counter && !isBlank(value)) counter(value, count);
}

const isListShape = ({ form }: Shape): boolean => form.kind === 'list' || form.kind === 'tuple';

function listCounter(form: ListForm | TupleForm): Counter | null {
  const shapes = form.kind === 'list' ? [form.element] : form.items;
  const elements = shapes.map((shape) => ({
    counter: counterOf(shape),
    isEntry: isListShape(shape),
  }));
  if (!elements.some(({ counter, isEntry }) => counter || isEntry)) return null;
  return (value, count) => {
    // A query string parts its values by commas, and an update may add to a list.
    const items = isList(value)
      ? value
      : typeof value === 'string'
        ? value.split(',')
        : isRecord(value) && value.add;
    if (!isList(items)) return;
    for (let i = 0; i < items.length; i++) {
      const element = elements[form.kind === 'list' ? 0 : i];
      if (element?.isEntry) count.entries++;
      add(element?.counter, items[i], count);
    }
  };
}

function mapCounter({ element }: MapForm): Counter {
  const counter = counterOf(element);
  return (value, count) => {
    const values = isRecord(value) ? Object.values(value) : [];
    count.entries += values.length;
    for (const item of values) add(counter, item, count);
  };
}

/** Each is a change of its own, as costly as a subdocument. */
function countDotted(shape: Shape, key: string, value: unknown, count: BodyCount): void {
  const target = shapesAlong(shape, key.split('.', MAX_PATH_SEGMENTS))?.at(-1);
  if (!target || target.origin?.purpose === 'search') return;
  if (target.form.kind !== 'object') count.usage.inputObjects++;
  add(counterOf(target), value, count);
}

function objectCounter(shape: Shape, { fields, dotted }: ObjectForm): Counter | null {
  const node = shape.origin?.node;
  const isSubdocument = node?.kind === 'object' && node.subdocument;
  const counted = [...fields]
    .map(([key, field]) => ({ key, counter: counterOf(field) }))
    .filter(({ counter }) => counter);
  if (!isSubdocument && !dotted && counted.length === 0) return null;
  return (value, count) => {
    if (!isRecord(value)) return;
    if (isSubdocument) count.usage.inputObjects++;
    for (const { key, counter } of counted) add(counter, value[key], count);
    if (!dotted) return;
    for (const key in value)
      if (key.includes('.') && !fields.has(key)) countDotted(shape, key, value[key], count);
  };
}

const countHashed: Counter = (_value, { usage }) => void usage.hashedValues++;

/** By shapes, so that it holds however validations were put together. Null for one that holds nothing to count. */
const counterOf: (shape: Shape) => Counter | null = oncePer((shape: Shape) => {
  const { form, origin } = shape;
  if (origin?.purpose === 'search') return null;
  if (form.kind === 'leaf') return isHashField(origin?.node) ? countHashed : null;
  if (form.kind === 'list' || form.kind === 'tuple') return listCounter(form);
  if (form.kind === 'map') return mapCounter(form);
  return form.kind === 'object' ? objectCounter(shape, form) : null;
});

function countKeys(value: unknown, depth: number): number {
  if (depth === 0 || !(isList(value) || isRecord(value))) return 0;
  let count = isList(value) ? 0 : Object.keys(value).length;
  for (const item of isList(value) ? value : Object.values(value))
    count += countKeys(item, depth - 1);
  return count;
}

/** What is wrong with the size of an input, if anything. */
export function excessOf({ shape, input, context, limits }: ValidationRun): string | undefined {
  const { inputObjects, hashedValues, listLength, inputDepth } = limits;
  if (shape.form.kind === 'object' && shape.form.isSearch) {
    return excessOfKeys(countKeys(input, inputDepth), listLength);
  }
  const count = { usage: usageOf(context), entries: 0 };
  add(counterOf(shape), input, count);
  const { usage, entries } = count;
  if (usage.inputObjects > inputObjects)
    return `A request cannot have more than ${inputObjects} subdocuments (limits.inputObjects).`;
  if (entries > inputObjects * ENTRIES_PER_OBJECT)
    return `A request cannot have more than ${inputObjects * ENTRIES_PER_OBJECT} values in Maps and arrays inside arrays (limits.inputObjects).`;
  if (usage.hashedValues > hashedValues)
    return `A request cannot have more than ${hashedValues} values to hash (limits.hashedValues).`;
}
