import { isBlank, isRecord } from '../../base/values';
import { scan } from '../scan';
import type { AnyForm } from '../shape';
import { FAILED, failWith, type ValueReader } from './reader';

/** `assign` unsets blanks, and Mongoose stores no object that has nothing in it. */
const isHollow = (value: unknown): boolean =>
  isRecord(value) && Object.values(value).every((item) => isBlank(item) || isHollow(item));

export function mixedReader({ objectOnly, asPaths, needsContent }: AnyForm): ValueReader {
  return (value, run) => {
    if (value === null) return failWith(run, 'type', 'cannot be null.');
    if (objectOnly && !isRecord(value)) return failWith(run, 'type', 'must be an object.');
    if (!scan(value, run, { keys: asPaths ? 'paths' : 'stored' })) return FAILED;
    return needsContent && isHollow(value) ? failWith(run, 'required', 'cannot be empty.') : value;
  };
}
