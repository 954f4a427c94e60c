// Lists, tuples and maps.
import { valueAt } from '../../base/paths';
import { isList, isRecord, type Row } from '../../base/values';
import { pairElements } from '../as-sent';
import { isRepeatable, requireStored, shownPartOf } from '../repeats';
import { isUnsafeKey, reportUnknown } from '../scan';
import type { ListForm, MapForm, Shape, TupleForm, ValidationRun } from '../shape';
import { withUnseenLinks } from '../unseen-links';
import {
  asHolder,
  failAsChanged,
  failWith,
  isValue,
  type Compiler,
  type ValueReader,
} from './reader';

export const elements = (count: number): string => `${count} element${count === 1 ? '' : 's'}`;

export function toArray(value: unknown, run: ValidationRun): unknown {
  if (!run.cast || typeof value !== 'string') return value;
  return value === '' ? [] : value.split(',');
}

const changesSize = (size: number, run: ValidationRun, stored: unknown): boolean =>
  run.frozen && size !== Object.keys(stored ?? {}).length;

/** The elements of a list, with the links put back that the caller could not see. */
function withKeptLinks(
  { origin }: Shape,
  items: unknown[],
  stored: unknown,
  run: ValidationRun,
): { items: unknown[]; restored?: ReadonlySet<number> } {
  const keepsLinks = run.edit.isSentBack || run.keepsListedLinks;
  return keepsLinks && origin?.node.kind === 'reference' && isList(stored)
    ? withUnseenLinks(origin, items, stored, run)
    : { items };
}

export function listReader(form: ListForm, compiler: Compiler): ValueReader {
  const { element, min = 0, max = Infinity } = form;
  const readElement = compiler.field(element);
  const readPlain = compiler.plainField(element);
  return (value, run, stored) => {
    const given = toArray(value, run);
    if (!isList(given)) return failWith(run, 'type', 'must be an array.');
    const { items, restored } = withKeptLinks(element, given, stored, run);
    // A list that was stored out of bounds may stay as long as it is.
    const isAsLong =
      !!element.origin &&
      isList(stored) &&
      stored.length === items.length &&
      isRepeatable(element.origin, run);
    if (items.length > max && !isAsLong)
      return failWith(run, 'max', `cannot have more than ${elements(max)}.`);
    if (changesSize(items.length, run, stored)) return failAsChanged(run);

    const failures = run.failures.length;
    const known = isList(stored) ? stored : [];
    const pairs =
      run.frozen || known.length === 0
        ? known
        : pairElements(element.origin?.node, items, known, !!run.edit.isSentBack);
    const list: unknown[] = [];
    for (let index = 0, position = 0; index < items.length && !run.isFull; index++) {
      if (restored?.has(index)) {
        list.push(items[index]);
        continue;
      }
      run.path.push(position++);
      const item = items[index] ?? null;
      if (readPlain) {
        const cleaned = readPlain(item, run, pairs[index]);
        if (isValue(cleaned)) list.push(cleaned);
      } else readElement(item, run, pairs[index], asHolder(list), list.length);
      run.path.pop();
    }
    if (min === 0 || run.frozen || failures < run.failures.length) return list;
    // An empty string is unset on `assign`, so it does not count.
    const counted = list.filter(
      (item, index) => item !== '' || form.keepsBlanks || pairs[index] === '',
    );
    const isShort = counted.length < min && !(isAsLong && counted.length === items.length);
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
      read(given[index] ?? null, run, valueAt(stored, [index]), asHolder(tuple), index);
      run.path.pop();
    }
    return tuple;
  };
}

export function mapReader(
  { origin }: Shape,
  { element, merges }: MapForm,
  compiler: Compiler,
): ValueReader {
  const readElement = compiler.field(element);
  return (value, run, stored) => {
    if (!isRecord(value)) return failWith(run, 'type', 'must be an object.');
    const keys = Object.keys(value);
    const keepsOthers =
      merges || (!!origin && isRepeatable(origin, run) && shownPartOf(origin, run) === 'part');
    if (!keepsOthers && changesSize(keys.length, run, stored)) return failAsChanged(run);
    if (merges) requireStored(origin, run);

    const map: Row = keepsOthers && isRecord(stored) ? { ...stored } : {};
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
