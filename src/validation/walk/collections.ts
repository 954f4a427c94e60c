// Lists, tuples and maps.
import { valueAt } from '../../base/paths';
import { idOf, isList, isRecord, type Row } from '../../base/values';
import { isUnsafeKey, reportUnknown } from '../scan';
import type { ListForm, MapForm, Run, TupleForm } from '../shape';
import { failAsChanged, failWith, type Compiler, type Holder, type ValueReader } from './reader';

export const elements = (count: number): string => `${count} element${count === 1 ? '' : 's'}`;

function toArray(value: unknown, run: Run): unknown {
  if (!run.cast || typeof value !== 'string') return value;
  return value === '' ? [] : value.split(',');
}

const changesSize = (size: number, run: Run, stored: unknown): boolean =>
  run.frozen && size !== Object.keys(stored ?? {}).length;

/** Finds the stored element that an input element stands for: by `id`, or else by position. */
function elementMatcher(
  { element }: ListForm,
  stored: unknown[],
  run: Run,
): (item: unknown, index: number) => unknown {
  const node = element.origin?.node;
  if (run.frozen || node?.kind !== 'object' || !node.fields.has('_id'))
    return (_item, index) => stored[index];
  // A declared `id` is what clients see and send back.
  const identify = (item: unknown): string | undefined =>
    isRecord(item) ? idOf(node.fields.has('id') ? item.id : item) : undefined;
  const unmatched = new Map(stored.map((item) => [identify(item), item]));
  return (item) => {
    const id = identify(item);
    const match = id === undefined ? undefined : unmatched.get(id);
    unmatched.delete(id);
    return match;
  };
}

export function listReader(form: ListForm, compiler: Compiler): ValueReader {
  const { min = 0, max = Infinity } = form;
  const readElement = compiler.field(form.element);
  return (value, run, stored) => {
    const items = toArray(value, run);
    if (!isList(items)) return failWith(run, 'type', 'must be an array.');
    if (items.length > max) return failWith(run, 'max', `cannot have more than ${elements(max)}.`);
    if (changesSize(items.length, run, stored)) return failAsChanged(run);

    const failures = run.failures.length;
    const match = isList(stored) ? elementMatcher(form, stored, run) : undefined;
    const list: unknown[] = [];
    for (let index = 0; index < items.length && !run.isFull; index++) {
      const item = items[index] ?? null;
      run.path.push(index);
      readElement(item, run, match?.(item, index), list as unknown as Holder, list.length);
      run.path.pop();
    }
    if (min === 0 || run.frozen || failures < run.failures.length) return list;
    // An empty string is unset on `assign`, so it does not count.
    const isShort = list.filter((item) => item !== '').length < min;
    return isShort ? failWith(run, 'min', `must have at least ${elements(min)}.`) : list;
  };
}

export function tupleReader({ items, allowEmpty }: TupleForm, compiler: Compiler): ValueReader {
  const readers = items.map((item) => compiler.field(item));
  return (value, run, stored) => {
    const given = toArray(value, run);
    if (!isList(given)) return failWith(run, 'type', 'must be an array.');
    if (changesSize(given.length, run, stored)) return failAsChanged(run);
    if (given.length === 0 && allowEmpty) return [];
    if (given.length !== readers.length)
      return failWith(run, 'length', `must have exactly ${elements(readers.length)}.`);

    const tuple: unknown[] = [];
    for (const [index, read] of readers.entries()) {
      run.path.push(index);
      read(given[index] ?? null, run, valueAt(stored, [index]), tuple as unknown as Holder, index);
      run.path.pop();
    }
    return tuple;
  };
}

export function mapReader({ element }: MapForm, compiler: Compiler): ValueReader {
  const readElement = compiler.field(element);
  return (value, run, stored) => {
    if (!isRecord(value)) return failWith(run, 'type', 'must be an object.');
    const keys = Object.keys(value);
    if (changesSize(keys.length, run, stored)) return failAsChanged(run);

    const map: Row = {};
    for (const key of keys) {
      if (run.isFull) break;
      run.path.push(key);
      if (key.includes('.') || isUnsafeKey(key, true)) reportUnknown(run);
      else readElement(value[key] ?? null, run, valueAt(stored, [key]), map, key);
      run.path.pop();
    }
    return map;
  };
}
