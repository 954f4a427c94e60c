// What holds for a field of any form: null, the empty string, and the right to write it.
import { PermissionsError } from '../../base/errors';
import { valueAt } from '../../base/paths';
import { isBlank } from '../../base/values';
import { isHashField } from '../../schema/fields';
import { isSameAsSent } from '../as-sent';
import { isEmptyBox, isFilterForm } from '../empty-boxes';
import { equalsStored, holdsGuarded, isEmpty, mayRead, mayWrite } from '../guards';
import { isListChanges, listAfter } from '../list-changes';
import { isRepeated } from '../repeats';
import type { Origin, Shape, ValidationRun } from '../shape';
import { isUnseen } from '../unseen-links';
import { FAILED, failWith, isValue, schedule, type FieldReader, type ValueReader } from './reader';

function deny(run: ValidationRun): typeof FAILED {
  run.report(PermissionsError.forField(run.path.join('.')));
  return FAILED;
}

function valueReader(shape: Shape, readForm: ValueReader): ValueReader {
  const { origin, nullable, blank, castBlank, fallback } = shape;
  const trims = !!origin?.node.options.trim;
  const mayBeEmptyBox = blank !== 'keep' && shape.form.kind !== 'foreign';
  return (value, run, stored) => {
    if (run.cast && mayBeEmptyBox && isFilterForm(run) && isEmptyBox(value))
      return shape.required ? failWith(run, 'required', 'is required.') : fallback?.();
    if (value === null) {
      if (nullable && fallback) return fallback();
      if (nullable) return !run.frozen && holdsGuarded(shape, stored, run) ? deny(run) : null;
      if (origin?.node.required) return failWith(run, 'required', 'is required.');
    } else if (blank && typeof value === 'string' && (trims ? value.trim() : value) === '') {
      if (blank === 'refuse') return failWith(run, 'required', 'is required.');
      return blank === 'keep' ? '' : fallback?.();
    } else if (castBlank && run.cast && typeof value === 'string' && value.trim() === '') {
      if (castBlank === 'refuse') return failWith(run, 'required', 'is required.');
      return castBlank === 'clear' ? null : undefined;
    }
    return readForm(value, run, stored);
  };
}

export function plainFieldReader(shape: Shape, readForm: ValueReader): ValueReader | undefined {
  const { origin, checks } = shape;
  const isPlain = origin?.purpose === 'create' && !origin.write && !checks;
  return isPlain ? valueReader(shape, readForm) : undefined;
}

/** Reads a value and reports nothing. */
function tryReading(read: () => unknown, run: ValidationRun, frozen: boolean): unknown {
  const before = { failures: run.failures, pending: run.pending, frozen: run.frozen };
  Object.assign(run, { failures: [], pending: [], frozen });
  const cleaned = read();
  const passed = run.failures.length === 0;
  Object.assign(run, before);
  return passed ? cleaned : FAILED;
}

/** A field that the caller may not write passes only as an unchanged copy of what they can read. */
function unchangedReader(
  { form, nullable }: Shape,
  origin: Origin,
  readValue: ValueReader,
): ValueReader {
  const hasParts = form.kind !== 'leaf' && form.kind !== 'any';
  return (value, run, stored) => {
    const document = run.documentOf(origin.model);
    if (!document || !mayRead(origin, run)) return deny(run);
    if (origin.purpose === 'create') {
      // Under the model's name, a route's state may hold any row, which is no leave to copy it.
      if (document !== run.context.document) return deny(run);
      if (origin.segments) stored = valueAt(run.storedRowOf(origin.model), origin.segments);
      // Unlike an update, a new row must not gain the parts that were left out.
      if (hasParts && !isSameAsSent(value, stored, origin.node)) return deny(run);
    }
    if (value === null) return !isEmpty(stored) ? deny(run) : nullable ? null : undefined;

    const cleaned = tryReading(() => readValue(value, run, stored), run, true);
    const passed = cleaned !== FAILED;
    if (hasParts) return passed ? cleaned : deny(run);
    if (passed && equalsStored(origin, cleaned, stored)) return cleaned;
    // Stored before today's rules, it would fail them or be changed by them.
    return equalsStored(origin, value, stored) ? stored : deny(run);
  };
}

const isInList = ({ path }: ValidationRun): boolean => path.some((key) => typeof key === 'number');

export function fieldReader(shape: Shape, readForm: ValueReader): FieldReader {
  const { origin, form, checks, blank, demanded } = shape;
  const readValue = valueReader(shape, readForm);
  const guarded = origin?.write && origin;
  const readUnchanged = guarded && unchangedReader(shape, guarded, readValue);
  const updated = origin?.purpose === 'update' ? origin : undefined;
  const link = updated?.node.kind === 'reference' ? updated : undefined;
  const isHashed = !!updated && form.kind === 'leaf' && isHashField(updated.node) && !demanded;
  const isTopLevel = updated?.segments?.length === 1;
  const needsStored = !!guarded || form.kind !== 'leaf';

  /** Looked up by its own path, so that the field also works outside its parent. */
  function storedValue(inherited: unknown, run: ValidationRun): unknown {
    const isLookedUp = needsStored || run.edit.isSentBack || run.edit.isPatch;
    return updated?.segments && isLookedUp
      ? valueAt(run.storedRowOf(updated.model), updated.segments)
      : inherited;
  }

  /** Stored before today's rules, it may fail them or be changed by them. It stays as it is. */
  function keepRepeated(value: unknown, run: ValidationRun, stored: unknown): unknown {
    if (isBlank(value)) return value;
    const cleaned = tryReading(() => readValue(value, run, stored), run, run.frozen);
    if (cleaned === FAILED || !isSameAsSent(cleaned, stored, origin?.node)) return stored;
    if (!guarded || mayWrite(guarded, run)) schedule(shape, run, { cleaned }, 'cleaned');
    return cleaned;
  }

  return (value, run, inherited, holder, key) => {
    const stored = storedValue(inherited, run);
    const mayBeUnseen =
      link && value === null && (run.edit.isSentBack || (run.keepsListedLinks && isInList(run)));
    if (mayBeUnseen && isUnseen(link, stored, run)) return void (holder[key] = stored);
    if (run.edit.isSentBack && isRepeated(shape, value, stored, run))
      return void (holder[key] = keepRepeated(value, run, stored));

    const isForbidden = guarded && !mayWrite(guarded, run);
    // A form that is not touched sends an empty password.
    if (
      isHashed &&
      value === '' &&
      !isForbidden &&
      typeof key === 'string' &&
      (isTopLevel || stored !== undefined)
    )
      return void (isTopLevel || (holder[key] = stored));

    const result = (isForbidden ? readUnchanged! : readValue)(value, run, stored);
    if (!isValue(result)) return;
    // To `assign`, a null that is stored already is no change.
    const removesNull =
      result === null && stored === null && run.edit.isPatch && !isForbidden && !isInList(run);
    holder[key] = removesNull ? undefined : result;
    if (!checks || isForbidden || result === null || (result === '' && blank)) return;
    if (form.kind === 'list' && isListChanges(result))
      schedule(shape, run, { list: listAfter(result, stored, form.element.origin?.node) }, 'list');
    else schedule(shape, run, holder, key);
  };
}
