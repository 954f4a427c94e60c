import type { Schema } from 'mongoose';
import type { NoteTaker } from '../sketch';
import type { BuiltIns } from './built-ins';

/** Where a schema or one of its paths is being read. */
export interface SchemaPosition {
  builtIns: BuiltIns;
  note: NoteTaker;
  /** From the model. */
  path: string;
  /** The code that reaches it from the `schema` that `extend` gets. */
  code: string;
  /** The schemas around it, from the model's own. */
  parents: Schema[];
}

/** Lists what JSON cannot say, with the call that brings it back. */
export function noteCode({ note, path, code }: SchemaPosition, what: string, call: string): void {
  note(path, `${what}. In extend: ${code}${call}`);
}

export const named = (what: string, code: unknown): string =>
  typeof code === 'function' && code.name ? `${what} (${code.name})` : what;
