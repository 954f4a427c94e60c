// Objects: their declared fields, present or absent, and their other keys.
import { valueAt } from '../../base/paths';
import { holdsValues, isRecord, type Row } from '../../base/values';
import { isNested } from '../../schema/fields';
import { holdsGuarded, mayRead, mayWrite } from '../guards';
import { LIST_CHANGE_KEYS } from '../list-changes';
import { requireStored, shownPartOf } from '../repeats';
import { isUnsafeKey, reportUnknown, scan } from '../scan';
import { isNeeded, type ObjectForm, type Shape, type ValidationRun } from '../shape';
import { checkPatch, isPatched, reportMissing, shapesAlong } from './dotted';
import {
  failAsChanged,
  failWith,
  isValue,
  schedule,
  type Compiler,
  type ValueReader,
} from './reader';

export const isHiddenFromSearch = ({ origin }: Shape, run: ValidationRun): boolean =>
  origin?.purpose === 'search' && !mayRead(origin, run);

export function readAbsent(
  shape: Shape,
  run: ValidationRun,
  stored: unknown,
  result: Row,
  key: string,
  compiler: Compiler,
): void {
  const { origin, form } = shape;
  if (origin && stored !== undefined && holdsGuarded(shape, stored, run, true)) {
    const isReadable = mayRead(origin, run);
    if (run.frozen && isReadable) failAsChanged(run);
    else if (form.kind === 'object' && isReadable && mayWrite(origin, run))
      compiler.field(shape)({}, run, stored, result, key);
    else result[key] = stored;
  } else if (run.frozen) return;
  else if (shape.required) run.fail('required', 'is required.');
  else if (shape.implied) compiler.form(shape)({}, run, undefined);
  else if (shape.fallback) result[key] = shape.fallback();
  else if (form.kind === 'foreign') schedule(shape, run, result, key);
}

/** Whether a field is absent from a body that is sent back only because the read did not show it. */
function wasNotShown({ origin }: Shape, run: ValidationRun): boolean {
  if (!run.edit.isSentBack || !origin) return false;
  return !mayRead(origin, run) || shownPartOf(origin, run) === 'none';
}

/** A read shows no nested object whose fields are all hidden. */
const isNestedInSentBack = ({ origin }: Shape, stored: unknown, run: ValidationRun): boolean =>
  !!run.edit.isSentBack && isRecord(stored) && isNested(origin?.node);

/** Keeps what a stored object has and no request can send. */
function carryOver({ locked = [], stamps = [] }: ObjectForm, stored: Row, result: Row): void {
  for (const key of [...locked, ...stamps])
    if (stored[key] !== undefined) result[key] = stored[key];
  // Hidden, since ids are no input; `assign` reads it, so that the subdocument keeps its identity.
  if (stored._id !== undefined)
    Object.defineProperty(result, '_id', { value: stored._id, configurable: true });
}

export function objectReader(shape: Shape, form: ObjectForm, compiler: Compiler): ValueReader {
  const fields = [...form.fields].map(([key, field]) => ({
    key,
    field,
    read: compiler.field(field),
    readPlain: compiler.plainField(field),
    mayBeHidden: field.origin?.purpose === 'search' && !!field.origin.read,
    needed: isNeeded(field),
    hasStandIn: !!field.fallback || field.form.kind === 'foreign',
  }));

  /** Returns whether the key is a path to a field. */
  function readDotted(input: Row, key: string, run: ValidationRun, result: Row): boolean {
    const segments = key.split('.');
    if (segments.length > run.limits.inputDepth || isUnsafeKey(key, true)) return false;
    const shapes = shapesAlong(shape, segments);
    const target = shapes?.at(-1);
    if (!shapes || !target || shapes.some((step) => isHiddenFromSearch(step, run))) return false;

    const { origin } = target;
    const row = origin?.purpose === 'update' ? run.storedRowOf(origin.model) : undefined;
    const failures = run.failures.length;
    compiler.field(target)(input[key], run, valueAt(row, segments), result, key);
    if (failures === run.failures.length) checkPatch(shapes, segments, result[key], input, run);
    return true;
  }

  /** Dropped from an object that an update replaces, it would erase what it was meant to change. */
  const isStrayPath = (key: string): boolean =>
    shape.origin?.purpose === 'update' &&
    key.includes('.') &&
    form.fields.has(key.slice(0, key.indexOf('.')));

  /** Such as `tags.add`. Dropping it would report a change that was not made. */
  function isDottedListChange(key: string): boolean {
    const segments = key.split('.');
    if (!form.dotted || !LIST_CHANGE_KEYS.includes(segments.pop() as string)) return false;
    const list = shapesAlong(shape, segments)?.at(-1)?.form;
    return list?.kind === 'list' && !!list.takesChanges;
  }

  function readOtherKeys(input: Row, run: ValidationRun, result: Row): void {
    for (const key of Object.keys(input)) {
      const field = form.fields.get(key);
      if (input[key] === undefined || (field && !isHiddenFromSearch(field, run))) continue;
      if (run.isFull) return;
      run.path.push(key);
      if (isUnsafeKey(key, false)) reportUnknown(run);
      else if (!(form.dotted && key.includes('.') && readDotted(input, key, run, result))) {
        const isDropped =
          form.unknownKeys === 'drop' ||
          form.ignored?.includes(key) ||
          (form.dropsSentBack && run.edit.isSentBack);
        if (isDottedListChange(key))
          run.fail('path', 'must be a key of an object that is given for the list.');
        else if (isDropped && isStrayPath(key))
          run.fail('path', 'must be nested objects, or a whole path at the top level.');
        else if (isDropped) scan(input[key], run, { keys: 'dropped' });
        else reportUnknown(run);
      }
      run.path.pop();
    }
  }

  return (input, run, storedValue) => {
    if (!isRecord(input)) return failWith(run, 'type', 'must be an object.');
    const stored = isRecord(storedValue) ? storedValue : undefined;
    const result: Row = {};
    const { path } = run;
    let known = 0;
    if (form.merges) requireStored(shape.origin, run);
    // What a stored object lacks already is not asked for.
    const mayStayAbsent =
      (form.merges || run.edit.isSentBack) &&
      (isNested(shape.origin?.node) ? holdsValues(stored) : !!stored);

    for (const { key, field, read, readPlain, mayBeHidden, needed, hasStandIn } of fields) {
      const value = input[key];
      const storedField = stored && valueAt(stored, [key]);
      if (value !== undefined && Object.hasOwn(input, key)) {
        if (mayBeHidden && isHiddenFromSearch(field, run)) continue;
        known++;
        path.push(key);
        if (readPlain) {
          const cleaned = readPlain(value, run, storedField);
          if (isValue(cleaned)) result[key] = cleaned;
        } else read(value, run, storedField, result, key);
        path.pop();
      } else if (storedField !== undefined && (form.merges || wasNotShown(field, run))) {
        result[key] = storedField;
      } else if (isNestedInSentBack(field, storedField, run)) {
        path.push(key);
        if (holdsValues(storedField)) read({}, run, storedField, result, key);
        path.pop();
      } else if (mayStayAbsent && storedField === undefined && !field.demanded && field.origin) {
        continue;
      } else if (needed && form.dotted && isPatched(input, key)) {
        reportMissing(field, key, input, run, path, (part) => part.demanded);
      } else if (needed || hasStandIn || storedField !== undefined) {
        path.push(key);
        readAbsent(field, run, storedField, result, key, compiler);
        path.pop();
      }
    }
    if (Object.keys(input).length > known) readOtherKeys(input, run, result);
    if (stored) carryOver(form, stored, result);
    return result;
  };
}
