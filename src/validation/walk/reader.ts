import type { Shape, ValidationRun } from '../shape';

export type Holder = Record<string | number, unknown>;

/** The result of a reader that has reported why it refuses a value. */
export const FAILED = Symbol('failed');

/** Returns the cleaned value, undefined to drop it, or FAILED. */
export type ValueReader = (value: unknown, run: ValidationRun, stored: unknown) => unknown;

/** Reads a value that is present, and puts what is left of it in `holder[key]`. */
export type FieldReader = (
  value: unknown,
  run: ValidationRun,
  stored: unknown,
  holder: Holder,
  key: string | number,
) => void;

/** How the reader of a container gets those of its parts. */
export interface Compiler {
  field(shape: Shape): FieldReader;
  form(shape: Shape): ValueReader;
  /** For a field that is only its value: no stored row, no rule and no later check bears on it. */
  plainField(shape: Shape): ValueReader | undefined;
}

/** Readers put a list's elements by their positions, as they put an object's fields by their keys. */
export const asHolder = (list: unknown[]): Holder => list as unknown as Holder;

/** Whether a reader's result is to be kept. */
export const isValue = (result: unknown): boolean => result !== FAILED && result !== undefined;

export function failWith(run: ValidationRun, type: string, predicate: string): typeof FAILED {
  run.fail(type, predicate);
  return FAILED;
}

/** Inside a frozen field. The failure is never shown: the field as a whole is denied. */
export const failAsChanged = (run: ValidationRun): typeof FAILED =>
  failWith(run, 'permissions', '');

/** Leaves a shape's checks to run once the whole input has been read. */
export function schedule(
  { checks }: Shape,
  run: ValidationRun,
  holder: Holder,
  key: string | number,
): void {
  for (const check of checks ?? []) {
    check.collect?.(holder[key], run);
    run.pending.push({ check, path: [...run.path], holder, key });
  }
}
