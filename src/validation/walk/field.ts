// What holds for a field of any form: null, the empty string, and the right to write it.
import { PermissionsError } from '../../base/errors';
import { valueAt } from '../../base/paths';
import { equalsStored, holdsGuarded, isEmpty, mayRead, mayWrite } from '../guards';
import type { Origin, Run, Shape } from '../shape';
import { FAILED, failWith, schedule, type FieldReader, type ValueReader } from './reader';

function deny(run: Run): typeof FAILED {
  run.report(PermissionsError.forField(run.path.join('.')));
  return FAILED;
}

function valueReader(shape: Shape, readForm: ValueReader): ValueReader {
  const { origin, nullable, blank, fallback } = shape;
  const trims = !!origin?.node.options.trim;
  return (value, run, stored) => {
    if (value === null) {
      if (nullable && fallback) return fallback();
      if (nullable) return !run.frozen && holdsGuarded(shape, stored, run) ? deny(run) : null;
      if (origin?.node.required) return failWith(run, 'required', 'is required.');
    } else if (blank && typeof value === 'string' && (trims ? value.trim() : value) === '') {
      if (blank === 'refuse') return failWith(run, 'required', 'is required.');
      return blank === 'keep' ? '' : fallback?.();
    }
    return readForm(value, run, stored);
  };
}

/** A field that the caller may not write passes only as an unchanged copy of what they can read. */
function unchangedReader(
  { form, nullable }: Shape,
  origin: Origin,
  readValue: ValueReader,
): ValueReader {
  const hasParts = form.kind !== 'leaf' && form.kind !== 'any';
  return (value, run, stored) => {
    if (origin.purpose === 'create' || !run.documentOf(origin.model) || !mayRead(origin, run))
      return deny(run);
    if (value === null) return !isEmpty(stored) ? deny(run) : nullable ? null : undefined;

    const { failures, pending, frozen } = run;
    Object.assign(run, { failures: [], pending: [], frozen: true });
    const cleaned = readValue(value, run, stored);
    const passed = run.failures.length === 0;
    Object.assign(run, { failures, pending, frozen });

    if (hasParts) return passed ? cleaned : deny(run);
    if (passed && equalsStored(origin, cleaned, stored)) return cleaned;
    // Stored before today's rules, it would fail them or be changed by them.
    return equalsStored(origin, value, stored) ? stored : deny(run);
  };
}

export function fieldReader(shape: Shape, readForm: ValueReader): FieldReader {
  const { origin, form, checks, nullable, blank } = shape;
  const readValue = valueReader(shape, readForm);
  const guarded = origin?.write && origin;
  const readUnchanged = guarded && unchangedReader(shape, guarded, readValue);
  // Looked up by its own path, so that the field also works outside its parent.
  const needsStored = origin?.purpose === 'update' && (!!guarded || form.kind !== 'leaf');
  const storedAt = needsStored ? origin.segments : undefined;

  return (value, run, inherited, holder, key) => {
    const stored = storedAt ? valueAt(run.storedRowOf(origin!.model), storedAt) : inherited;
    const isForbidden = guarded && !mayWrite(guarded, run);
    const result = (isForbidden ? readUnchanged! : readValue)(value, run, stored);
    if (result === FAILED || result === undefined) return;
    holder[key] = result;
    if (!checks || isForbidden) return;
    const isUnset = result === null ? nullable : result === '' && blank;
    if (!isUnset) schedule(shape, run, holder, key);
  };
}
