import type { Schema } from 'mongoose';
import { yieldOptionsToBase } from './embedded-discriminators';
import { dropHooks } from './hook-lists';

const HOOK_NAMES = ['timestampsPreSave', '_setTimestampsOnUpdate'];

/** Takes back the option `timestamps` of a schema, with its hooks and methods, but not its paths. */
export function dropTimestamps(schema: Schema): void {
  dropHooks(schema, (hook) => HOOK_NAMES.includes((hook as { name: string }).name));
  delete schema.methods.initializeTimestamps;
  delete schema.methods.setTimestamps;
  delete (schema as { $timestamps?: object }).$timestamps;
  yieldOptionsToBase(schema, ['timestamps']);
}
