import type { Schema } from 'mongoose';
import { timestampFieldsOf } from '../../mongoose/schemas';
import { deletionFieldsOf } from './deletion';
import { isBookkeeping } from './lookup';

/** The fields that the library keeps on a model: its timestamps, by their names, and its deletion. */
export const systemFieldsOf = (schema: Schema): string[] => [
  ...timestampFieldsOf(schema),
  ...deletionFieldsOf(schema),
];

/** Whether only the library writes the path. A subdocument's id comes and goes with the subdocument. */
export function isSystemField(schema: Schema, path: string): boolean {
  return systemFieldsOf(schema).includes(path) || isBookkeeping(path.replace(/\._id$/, ''));
}
