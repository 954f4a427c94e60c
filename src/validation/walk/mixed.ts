import { valueAt } from '../../base/paths';
import { isBlank, isList, isRecord } from '../../base/values';
import { isSameAsSent, pairElements } from '../as-sent';
import { withoutEmptyBoxes } from '../empty-boxes';
import { isRepeatable, requireStored, shownPartOf } from '../repeats';
import { scan } from '../scan';
import type { AnyForm, Shape, ValidationRun } from '../shape';
import { FAILED, failWith, type ValueReader } from './reader';

/** `assign` unsets blanks, and under `minimize` no object is stored that has nothing in it. */
const isHollow = (value: unknown): boolean =>
  isRecord(value) && Object.values(value).every((item) => isBlank(item) || isHollow(item));

/** The value without what only repeats the row, which other code may have given any keys. */
function changedPart(value: unknown, stored: unknown): unknown {
  if (isSameAsSent(value, stored)) return undefined;
  if (isList(value) && isList(stored)) {
    const pairs = pairElements(undefined, value, stored, true);
    return value.map((item, index) => changedPart(item, pairs[index]));
  }
  if (!isRecord(value) || !isRecord(stored)) return value;
  const entries = Object.entries(value).map(([key, item]) => [
    key,
    changedPart(item, valueAt(stored, [key])),
  ]);
  return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
}

/** RFC 7396. In a body that is sent back, a null that is stored already is no order to remove it. */
function mergePatch(stored: unknown, patch: unknown, run: ValidationRun): unknown {
  const { edit } = run;
  if (edit.isSentBack && isSameAsSent(patch, stored)) return stored;
  if (isList(patch) && edit.isPatch) (edit.literals ??= new Set()).add(patch);
  if (!isRecord(patch)) return patch ?? undefined;
  const merged = new Map(Object.entries(isRecord(stored) ? stored : {}));
  for (const [key, item] of Object.entries(patch)) {
    if (item !== undefined) merged.set(key, mergePatch(merged.get(key), item, run));
  }
  return Object.fromEntries([...merged].filter(([, item]) => item !== undefined));
}

export function mixedReader(
  { origin }: Shape,
  { objectOnly, asPaths, needsContent, merges }: AnyForm,
): ValueReader {
  return (value, run, stored) => {
    if (value === null) return failWith(run, 'type', 'cannot be null.');
    const mayRepeat = !!origin && isRepeatable(origin, run);
    const changed = mayRepeat ? changedPart(value, stored) : value;
    if (changed === undefined) return value;
    if (objectOnly && !isRecord(value)) return failWith(run, 'type', 'must be an object.');
    if (!scan(changed, run, { keys: asPaths ? 'paths' : 'stored' })) return FAILED;
    if (asPaths && run.cast) return withoutEmptyBoxes(value);
    const isMerged = merges || (mayRepeat && shownPartOf(origin, run) === 'part');
    if (merges && isRecord(value)) requireStored(origin, run);
    const result = isMerged ? mergePatch(stored, value, run) : value;
    return needsContent && isHollow(result)
      ? failWith(run, 'required', 'cannot be empty.')
      : result;
  };
}
