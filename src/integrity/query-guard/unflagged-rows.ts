// Rows that another program wrote have no `deleted`, and every query passes them over in silence.

import { oncePer } from '../../base/memo';
import { findRows } from '../../mongoose/collections';
import { ownRowsOf } from '../../mongoose/discriminators';
import type { AnyModel } from '../../mongoose/types';
import { modeOf, settingsOf, softDeletes, takesUnflaggedAsLive } from '../../schema/fields';
import { guardOptionsOf } from './options';

/** Without the index on the flag, the look reads the collection. */
const LOOK_MS = 500;

const progressOf = oncePer(({ schema }: AnyModel) => ({
  options: guardOptionsOf(schema),
  hasLooked: false,
}));

async function look(model: AnyModel): Promise<void> {
  const { modelName, schema } = model;
  const filter = { ...ownRowsOf(model), deleted: { $nin: [true, false] } };
  const options = { projection: { _id: 1 }, limit: 1, maxTimeMS: LOOK_MS };
  // The application's own query will say what is wrong with the connection.
  const rows = await findRows(model, filter, options).catch(() => []);
  if (rows.length === 0) return;
  settingsOf(schema).warn(
    'unflagged-rows',
    `${modelName} has rows with no "deleted" flag, which no query finds. Run "modeldef audit --fix" ` +
      'to flag them, or set "softDelete" to { "unflagged": "live" } or to false.',
  );
}

export function isLookDue(model: AnyModel): boolean {
  const { hasLooked, options } = progressOf(model);
  return !hasLooked && modeOf(options) !== 'off';
}

/** Looks once for each model. */
export function warnOfUnflaggedRows(model: AnyModel): Promise<void> | undefined {
  if (!model.db.db || !isLookDue(model)) return undefined;
  progressOf(model).hasLooked = true;
  const hidesRows = softDeletes(model.schema) && !takesUnflaggedAsLive(model.schema);
  return hidesRows ? look(model) : undefined;
}
