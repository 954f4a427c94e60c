// How a model tells its live rows from its deleted ones. No other file spells these filters.
import isEqual from 'lodash/isEqual';
import type { Schema } from 'mongoose';
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { trustDeeply } from '../../mongoose/queries';
import { isDefined, settingsOf } from './settings';

/** Whether the model keeps its deleted rows, with a flag. A plain Mongoose model does not. */
export const softDeletes = (schema: Schema): boolean =>
  isDefined(schema) && settingsOf(schema).softDelete !== false;

/** Whether a row with no `deleted` is live, rather than invisible. */
export const takesUnflaggedAsLive = (schema: Schema): boolean =>
  typeof settingsOf(schema).softDelete === 'object';

/** The filter for the live rows. It is empty where deletes are permanent. */
export function liveRows(schema: Schema): Filter {
  if (!softDeletes(schema)) return {};
  if (!takesUnflaggedAsLive(schema)) return { deleted: false };
  return trustDeeply({ deleted: { $in: [false, null] } });
}

/** The filter for live and deleted rows. It lists the values, so that an index with the flag serves it. */
export function liveOrDeletedRows(schema: Schema): Filter {
  if (!softDeletes(schema)) return {};
  const flags = takesUnflaggedAsLive(schema) ? [true, false, null] : [true, false];
  return trustDeeply({ deleted: { $in: flags } });
}

/** The filter for all rows but the deleted, for a write that has found its row by id. */
export const undeletedRows = (schema: Schema): Filter =>
  softDeletes(schema) ? trustDeeply({ deleted: { $ne: true } }) : {};

export const isDeletedRow = (schema: Schema, row: Row): boolean =>
  row.deleted === true && softDeletes(schema);

/** Where deletes are permanent, `deleted` is a name like any other. */
export const isDeletionFlag = (schema: Schema, path: string): boolean =>
  path === 'deleted' && softDeletes(schema);

/** Whether a condition on the flag is the one of `liveRows`. */
export const isLiveCondition = (condition: unknown): boolean =>
  condition === false || isEqual(condition, { $in: [false, null] });

/** The flag as a key of an index, if the model has one. */
export const flagKeyOf = (schema: Schema): Row => (softDeletes(schema) ? { deleted: 1 } : {});

/** The fields in which the model keeps a row's deletion. */
export const deletionFieldsOf = (schema: Schema): string[] =>
  softDeletes(schema) ? ['deletedAt', 'deleted'] : [];
