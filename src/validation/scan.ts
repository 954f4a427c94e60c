import { isPrototypeKey } from '../base/paths';
import { isList, isRecord } from '../base/values';
import type { ValidationRun } from './shape';

/** Whether a key could act as an operator, reach a prototype, or pose as a BSON value. */
export function isUnsafeKey(key: string, asPath: boolean): boolean {
  const segments = key.split('.');
  const isUnsafe = (segment: string): boolean =>
    segment.startsWith('$') ||
    segment === '__proto__' ||
    segment === '_bsontype' ||
    (asPath && (segment === '' || isPrototypeKey(segment)));
  return key.includes('\0') || segments.some(isUnsafe);
}

export function reportUnknown(run: ValidationRun): void {
  run.report({ type: 'unknown', message: `Unknown field "${run.path.join('.')}".` });
}

const REFUSES = {
  // Mongoose would leave a key such as `constructor` out without a word.
  stored: (key: string) => isUnsafeKey(key, false) || isPrototypeKey(key),
  paths: (key: string) => isUnsafeKey(key, true),
  data: (key: string) => isUnsafeKey(key, false),
  dropped: () => false,
};

interface ScanOptions {
  /** Where the keys go: into Mixed, into a filter, to the application, or nowhere. */
  keys: keyof typeof REFUSES;
}

/** Checks a value that has no shape for unsafe keys and for the limits. Returns whether it passed. */
export function scan(value: unknown, run: ValidationRun, options: ScanOptions): boolean {
  if (!isList(value) && !isRecord(value)) return true;
  const { inputDepth, listLength } = run.limits;
  if (run.path.length >= inputDepth) {
    run.fail('limit', `is nested more than ${inputDepth} levels deep (limits.inputDepth).`);
    return false;
  }
  if (options.keys === 'paths' && isList(value) && value.length > listLength) {
    run.fail('limit', `cannot have more than ${listLength} values (limits.listLength).`);
    return false;
  }
  for (const key of isList(value) ? value.keys() : Object.keys(value)) {
    run.path.push(key);
    const isUnsafe = typeof key === 'string' && REFUSES[options.keys](key);
    if (isUnsafe) reportUnknown(run);
    const passed =
      !isUnsafe && scan((value as Record<string | number, unknown>)[key], run, options);
    run.path.pop();
    if (!passed) return false;
  }
  return true;
}
