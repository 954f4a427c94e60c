import type { Run, Shape } from '../shape';

export type Holder = Record<string | number, unknown>;

/** The result of a reader that has reported why it refuses a value. */
export const FAILED = Symbol('failed');

/** Returns the cleaned value, undefined to drop it, or FAILED. */
export type ValueReader = (value: unknown, run: Run, stored: unknown) => unknown;

/** Reads a value that is present, and puts what is left of it in `holder[key]`. */
export type FieldReader = (
  value: unknown,
  run: Run,
  stored: unknown,
  holder: Holder,
  key: string | number,
) => void;

/** How the reader of a container gets those of its parts. */
export interface Compiler {
  field(shape: Shape): FieldReader;
  form(shape: Shape): ValueReader;
}

export function failWith(run: Run, type: string, predicate: string): typeof FAILED {
  run.fail(type, predicate);
  return FAILED;
}

/** Inside a frozen field. The failure is never shown: the field as a whole is denied. */
export const failAsChanged = (run: Run): typeof FAILED => failWith(run, 'permissions', '');

/** Leaves a shape's checks to run once the whole input has been read. */
export function schedule({ checks }: Shape, run: Run, holder: Holder, key: string | number): void {
  for (const check of checks ?? []) {
    check.collect?.(holder[key], run);
    run.pending.push({ check, path: [...run.path], holder, key });
  }
}
