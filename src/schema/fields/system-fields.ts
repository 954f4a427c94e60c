import type { Schema } from 'mongoose';
import { timestampFieldsOf } from '../../mongoose/schemas';
import { deletionFieldsOf } from './deletion';
import { isBookkeeping } from './lookup';

/** The version's field, where its name does not hide it as `__v` does. */
function shownVersionOf(schema: Schema): string[] {
  const name = schema.get('versionKey');
  return typeof name === 'string' && !isBookkeeping(name) ? [name] : [];
}

/** The fields that the library keeps on a model: its timestamps, its version and its deletion. */
export const systemFieldsOf = (schema: Schema): string[] => [
  ...timestampFieldsOf(schema),
  ...shownVersionOf(schema),
  ...deletionFieldsOf(schema),
];

/** Whether only the library writes the path. A subdocument's id comes and goes with the subdocument. */
export function isSystemField(schema: Schema, path: string): boolean {
  return (
    systemFieldsOf(schema).includes(path) ||
    (path.includes('_') && isBookkeeping(path.replace(/\._id$/, '')))
  );
}
