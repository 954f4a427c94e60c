// Counts what an input would make the process do, before any of it is read.

import { MAX_PATH_SEGMENTS } from '../base/paths';
import { usageOf, type Usage } from '../base/usage';
import { isBlank, isList, isRecord, type Row } from '../base/values';
import { mostKeysOfSearch } from '../read/search';
import { isHashField } from '../schema/fields';
import type { ListForm, ObjectForm, Run, Shape, TupleForm } from './shape';
import { shapesAlong } from './walk/dotted';

/** Mongoose makes an object of each, and validates it on its own. They cost a fifth of a subdocument. */
const ENTRIES_PER_OBJECT = 5;

/** Counts by shapes, so that it holds however validations were put together. */
class BodyCount {
  /** The values of Maps, and the arrays inside arrays. */
  entries = 0;

  constructor(readonly usage: Usage) {}

  add(shape: Shape, value: unknown): void {
    const { form, origin } = shape;
    if (origin?.purpose === 'search' || isBlank(value)) return;
    if (form.kind === 'leaf') {
      if (origin && isHashField(origin.node)) this.usage.hashedValues++;
    } else if (form.kind === 'list' || form.kind === 'tuple') this.addList(form, value);
    else if (!isRecord(value)) return;
    else if (form.kind === 'map') {
      const values = Object.values(value);
      this.entries += values.length;
      for (const item of values) this.add(form.element, item);
    } else if (form.kind === 'object') this.addObject(shape, form, value);
  }

  private addList(form: ListForm | TupleForm, value: unknown): void {
    // A query string parts its values by commas, and an update may add to a list.
    const items =
      typeof value === 'string' ? value.split(',') : isRecord(value) ? value.add : value;
    if (!isList(items)) return;
    items.forEach((item, i) => {
      const element = form.kind === 'list' ? form.element : form.items[i];
      if (element?.form.kind === 'list' || element?.form.kind === 'tuple') this.entries++;
      if (element) this.add(element, item);
    });
  }

  private addObject(shape: Shape, form: ObjectForm, value: Row): void {
    const node = shape.origin?.node;
    if (node?.kind === 'object' && node.subdocument) this.usage.inputObjects++;
    for (const key in value) {
      const field = form.fields.get(key);
      if (field) this.add(field, value[key]);
      else if (form.dotted && key.includes('.')) this.addDotted(shape, key, value[key]);
    }
  }

  /** Each is a change of its own, as costly as a subdocument. */
  private addDotted(shape: Shape, key: string, value: unknown): void {
    const target = shapesAlong(shape, key.split('.', MAX_PATH_SEGMENTS))?.at(-1);
    if (!target || target.origin?.purpose === 'search') return;
    if (target.form.kind !== 'object') this.usage.inputObjects++;
    this.add(target, value);
  }
}

function countKeys(value: unknown, depth: number): number {
  if (depth === 0 || !(isList(value) || isRecord(value))) return 0;
  let count = isList(value) ? 0 : Object.keys(value).length;
  for (const item of isList(value) ? value : Object.values(value))
    count += countKeys(item, depth - 1);
  return count;
}

/** What is wrong with the size of an input, if anything. */
export function excessOf({ shape, input, context, limits }: Run): string | undefined {
  const { inputObjects, hashedValues, listLength, inputDepth } = limits;
  if (shape.form.kind === 'object' && shape.form.isSearch) {
    const most = mostKeysOfSearch(listLength);
    return countKeys(input, inputDepth) > most
      ? `A search cannot have more than ${most} keys (limits.listLength).`
      : undefined;
  }
  const count = new BodyCount(usageOf(context));
  count.add(shape, input);
  const { usage, entries } = count;
  if (usage.inputObjects > inputObjects)
    return `A request cannot have more than ${inputObjects} subdocuments (limits.inputObjects).`;
  if (entries > inputObjects * ENTRIES_PER_OBJECT)
    return `A request cannot have more than ${inputObjects * ENTRIES_PER_OBJECT} values in Maps and arrays inside arrays (limits.inputObjects).`;
  if (usage.hashedValues > hashedValues)
    return `A request cannot have more than ${hashedValues} values to hash (limits.hashedValues).`;
}
