import type { Schema } from 'mongoose';
import { settingsOf, type QueryGuardOptions } from '../../schema/fields';

const DEFAULTS: QueryGuardOptions = {};

/** The plugin's options come before the loader's. */
export function guardOptionsOf(schema: Schema): QueryGuardOptions {
  const own = schema.statics._queryGuard as (() => QueryGuardOptions) | undefined;
  return own?.() ?? settingsOf(schema).queryGuard ?? DEFAULTS;
}
