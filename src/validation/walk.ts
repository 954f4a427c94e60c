// Reads an input against its shapes, synchronously. Whatever must wait is left in `run.pending`.
import type { z } from 'zod';
import { PermissionsError } from '../errors';
import { valueAt } from '../util/paths';
import { idOf, isList, isRecord, type Row } from '../util/values';
import { checkPatch, shapesAlong } from './dotted';
import { castForeign } from './foreign';
import { equalsStored, holdsGuarded, isEmpty, mayRead, mayWrite } from './guards';
import type { Run } from './run';
import { isUnsafeKey, reportUnknown, scan } from './scan';
import type { LeafForm, ListForm, ObjectForm, Origin, Shape } from './shape';

type Holder = Record<string | number, unknown>;

const FAILED = Symbol('failed');

const ISSUE_TYPES: Record<string, string> = {
  invalid_type: 'type',
  invalid_union: 'type',
  invalid_format: 'format',
  invalid_value: 'enum',
  too_small: 'min',
  too_big: 'max',
};

function failWith(run: Run, type: string, predicate: string): typeof FAILED {
  run.fail(type, predicate);
  return FAILED;
}

function readLeaf({ schema, cast }: LeafForm, value: unknown, run: Run): unknown {
  const result = schema.safeParse(
    run.cast && cast && typeof value === 'string' ? cast(value) : value,
  );
  if (result.success) return result.data;
  const [{ code, message, params }] = result.error.issues as [z.core.$ZodIssueCustom];
  return failWith(
    run,
    (params?.type as string | undefined) ?? ISSUE_TYPES[code] ?? 'format',
    message,
  );
}

export const elements = (count: number): string => `${count} element${count === 1 ? '' : 's'}`;

function toArray(value: unknown, run: Run): unknown {
  if (!run.cast || typeof value !== 'string') return value;
  return value === '' ? [] : value.split(',');
}

/** Finds the stored element that an input element stands for: by `id`, or else by position. */
function elementMatcher(
  { element }: ListForm,
  stored: unknown,
  run: Run,
): (item: unknown, index: number) => unknown {
  if (!isList(stored)) return () => undefined;
  const node = element.origin?.node;
  if (run.frozen || node?.kind !== 'object' || !node.fields.has('_id'))
    return (_item, index) => stored[index];
  const unmatched = new Map(stored.map((item) => [idOf(item), item]));
  return (item) => {
    const id = isRecord(item) ? idOf(node.fields.has('id') ? item._id : item) : undefined;
    const match = id === undefined ? undefined : unmatched.get(id);
    unmatched.delete(id);
    return match;
  };
}

function readList(form: ListForm, value: unknown, run: Run, stored: unknown): unknown {
  if (!isList(value)) return failWith(run, 'type', 'must be an array.');
  const { element, min = 0, max = Infinity } = form;
  if (value.length > max) return failWith(run, 'max', `cannot have more than ${elements(max)}.`);
  if (run.frozen && value.length !== (isList(stored) ? stored.length : 0))
    return failWith(run, 'permissions', '');

  const failures = run.failures.length;
  const match = elementMatcher(form, stored, run);
  const list: unknown[] = [];
  for (let index = 0; index < value.length && !run.isFull; index++) {
    run.path.push(index);
    read(
      element,
      value[index] ?? null,
      run,
      match(value[index], index),
      list as unknown as Holder,
      list.length,
    );
    run.path.pop();
  }
  // An empty string is unset on `assign`, so it does not count.
  if (
    min > 0 &&
    failures === run.failures.length &&
    list.filter((item) => item !== '').length < min
  ) {
    return failWith(run, 'min', `must have at least ${elements(min)}.`);
  }
  return list;
}

function readAbsent(shape: Shape, run: Run, stored: unknown, result: Row, key: string): void {
  const { origin, form } = shape;
  if (origin?.purpose === 'update' && holdsGuarded(shape, stored, run, true)) {
    const isReadable = mayRead(origin, run);
    if (run.frozen && isReadable) run.fail('permissions', '');
    else if (form.kind === 'object' && isReadable && mayWrite(origin, run))
      read(shape, {}, run, stored, result, key);
    else result[key] = stored;
  } else if (shape.required) run.fail('required', 'is required.');
  else if (shape.implied) readForm(shape, {}, run, undefined);
  else if (shape.fallback) result[key] = shape.fallback();
  else if (form.kind === 'foreign') schedule(shape, run, result, key);
}

const isHiddenFromSearch = ({ origin }: Shape, run: Run): boolean =>
  origin?.purpose === 'search' && !mayRead(origin, run);

function readOtherKey(
  shape: Shape,
  form: ObjectForm,
  input: Row,
  key: string,
  run: Run,
  result: Row,
): void {
  const value = input[key];
  if (isUnsafeKey(key, false)) return reportUnknown(run);
  const segments = key.split('.');
  const isPath =
    form.dotted &&
    segments.length > 1 &&
    segments.length <= run.limits.inputDepth &&
    !isUnsafeKey(key, true);
  const shapes = isPath ? shapesAlong(shape, segments) : undefined;
  const target = shapes?.at(-1);

  if (shapes && target && !isHiddenFromSearch(target, run)) {
    const { origin } = target;
    const failures = run.failures.length;
    read(
      target,
      value,
      run,
      origin?.purpose === 'update' ? valueAt(run.storedRowOf(origin.model), segments) : undefined,
      result,
      key,
    );
    if (failures === run.failures.length) checkPatch(shapes, segments, input, run);
  } else if (form.unknownKeys === 'drop' || form.ignored?.includes(key))
    scan(value, run, { keys: 'dropped' });
  else reportUnknown(run);
}

function readObject(
  shape: Shape,
  form: ObjectForm,
  input: unknown,
  run: Run,
  stored: unknown,
): unknown {
  if (!isRecord(input)) return failWith(run, 'type', 'must be an object.');
  const result: Row = {};
  const { path } = run;
  const storedFields = isRecord(stored) ? stored : undefined;
  let hidden: string[] | undefined;

  for (const [key, field] of form.fields) {
    const value = Object.hasOwn(input, key) ? input[key] : undefined;
    path.push(key);
    if (value === undefined) readAbsent(field, run, storedFields?.[key], result, key);
    else if (isHiddenFromSearch(field, run)) (hidden ??= []).push(key);
    else read(field, value, run, storedFields?.[key], result, key);
    path.pop();
  }
  for (const key of Object.keys(input)) {
    if ((form.fields.has(key) && !hidden?.includes(key)) || input[key] === undefined) continue;
    if (run.isFull) break;
    path.push(key);
    readOtherKey(shape, form, input, key, run, result);
    path.pop();
  }

  if (!storedFields) return result;
  for (const key of form.locked ?? [])
    if (storedFields[key] !== undefined) result[key] = storedFields[key];
  // Hidden, since ids are no input; `assign` reads it, so that the subdocument keeps its identity.
  return storedFields._id === undefined
    ? result
    : Object.defineProperty(result, '_id', { value: storedFields._id, configurable: true });
}

function readEach(
  shapeOf: (key: string | number) => Shape,
  value: Row | unknown[],
  run: Run,
  stored: unknown,
): unknown {
  const result = (isList(value) ? [] : {}) as Holder;
  const keys = isList(value) ? [...value.keys()] : Object.keys(value);
  if (run.frozen && keys.length !== Object.keys(stored ?? {}).length)
    return failWith(run, 'permissions', '');
  for (const key of keys) {
    if (run.isFull) break;
    run.path.push(key);
    if (typeof key === 'string' && (key.includes('.') || isUnsafeKey(key, true)))
      reportUnknown(run);
    else
      read(shapeOf(key), (value as Holder)[key] ?? null, run, valueAt(stored, [key]), result, key);
    run.path.pop();
  }
  return result;
}

function readForm(shape: Shape, value: unknown, run: Run, stored: unknown): unknown {
  const { form } = shape;
  switch (form.kind) {
    case 'leaf':
      return readLeaf(form, value, run);
    case 'object':
      return readObject(shape, form, value, run, stored);
    case 'list':
      return readList(form, toArray(value, run), run, stored);
    case 'tuple': {
      const list = toArray(value, run);
      if (!isList(list)) return failWith(run, 'type', 'must be an array.');
      const fits = list.length === form.items.length || (form.allowEmpty && list.length === 0);
      if (!fits)
        return failWith(run, 'length', `must have exactly ${elements(form.items.length)}.`);
      return readEach((index) => form.items[index as number] as Shape, list, run, stored);
    }
    case 'map':
      return isRecord(value)
        ? readEach(() => form.element, value, run, stored)
        : failWith(run, 'type', 'must be an object.');
    case 'choice':
      return readForm(form.choose(value, run), value, run, stored);
    case 'any':
      if (form.objectOnly && !isRecord(value)) return failWith(run, 'type', 'must be an object.');
      return scan(value, run, { keys: form.asPaths ? 'paths' : 'data' }) ? value : FAILED;
    case 'foreign':
      return scan(value, run, { keys: 'data' })
        ? run.cast
          ? castForeign(form.schema, value)
          : value
        : FAILED;
    case 'unchecked':
      return value;
  }
}

/** Resolves to the cleaned value, undefined to drop the key, or FAILED. */
function readValue(shape: Shape, value: unknown, run: Run, stored: unknown): unknown {
  if (value === null && shape.nullable) {
    return shape.origin?.purpose === 'update' && holdsGuarded(shape, stored, run) && !run.frozen
      ? deny(run)
      : null;
  }
  if (shape.blank && typeof value === 'string' && isBlankText(shape, value)) {
    if (shape.blank === 'refuse') return failWith(run, 'required', 'is required.');
    return shape.blank === 'keep' ? '' : undefined;
  }
  if (value === null && shape.origin?.node.required)
    return failWith(run, 'required', 'is required.');
  if (value === null && shape.form.kind === 'any') return failWith(run, 'type', 'cannot be null.');
  return readForm(shape, value, run, stored);
}

function isBlankText({ origin }: Shape, text: string): boolean {
  return text === '' || (!!origin?.node.options.trim && text.trim() === '');
}

function deny(run: Run): typeof FAILED {
  run.report(PermissionsError.forField(run.path.join('.')));
  return FAILED;
}

/** A field that the caller may not write passes only as an unchanged copy of what they can read. */
function readUnchanged(
  shape: Shape,
  origin: Origin,
  value: unknown,
  run: Run,
  stored: unknown,
): unknown {
  if (origin.purpose === 'create' || !run.documentOf(origin.model) || !mayRead(origin, run))
    return deny(run);
  const { failures, pending, frozen } = run;
  Object.assign(run, { failures: [], pending: [], frozen: true });
  const cleaned = readValue(shape, value, run, stored);
  const passed = run.failures.length === 0;
  Object.assign(run, { failures, pending, frozen });

  const hasParts = !['leaf', 'any'].includes(shape.form.kind) && value !== null;
  if (
    passed &&
    (hasParts || (value === null ? isEmpty(stored) : equalsStored(origin, cleaned, stored)))
  )
    return cleaned;
  // Stored before today's rules, it would fail them or be changed by them.
  return !hasParts && value !== null && equalsStored(origin, value, stored) ? stored : deny(run);
}

function schedule({ checks }: Shape, run: Run, holder: Holder, key: string | number): void {
  for (const check of checks ?? []) {
    check.collect?.(holder[key], run);
    run.pending.push({ check, path: [...run.path], holder, key });
  }
}

/** Reads a value that is present, and puts what is left of it in `holder[key]`. */
export function read(
  shape: Shape,
  value: unknown,
  run: Run,
  inherited: unknown,
  holder: Holder,
  key: string | number,
): void {
  const { origin } = shape;
  const isUpdate = origin?.purpose === 'update';
  const stored =
    isUpdate && origin.segments
      ? valueAt(run.storedRowOf(origin.model), origin.segments)
      : inherited;
  const isForbidden = !!origin?.write && !mayWrite(origin, run);
  const result = isForbidden
    ? readUnchanged(shape, origin, value, run, stored)
    : readValue(shape, value, run, stored);
  if (result === FAILED || result === undefined) return;
  holder[key] = result;
  const isUnset = (result === null && shape.nullable) || (result === '' && shape.blank);
  if (shape.checks && !isForbidden && !isUnset) schedule(shape, run, holder, key);
}

/** Reads the whole input into `holder.value`. */
export function readRoot(shape: Shape, run: Run, holder: Holder): void {
  const isAbsent = run.input === undefined || run.input === null;
  const value = isAbsent && shape.form.kind === 'object' && !shape.origin ? {} : run.input;
  if (value === undefined) readAbsent(shape, run, undefined, holder, 'value');
  else if (isHiddenFromSearch(shape, run)) reportUnknown(run);
  else read(shape, value, run, undefined, holder, 'value');
}
