// The names under which the log of deletions knows the rows of a step.
import type { Connection, mongo } from 'mongoose';
import { toList } from '../../../base/values';
import { DELETION_LOG } from '../../../integrity/on-delete';
import { modelsOn } from '../../../mongoose/connections';
import { variantsOf } from '../../../mongoose/discriminators';
import type { OnRows } from '../steps';
import { hasBsonType, mapItems } from './expressions';

export interface LoggedModels {
  /** The step's own name for them comes first. */
  own: string[];
  /** Names that may be of a discriminator in the collection, which code adds and a command does not load. */
  possible: string[];
}

/** Whether links were cut, under that name, from rows of the step. Only an ObjectId is of one collection alone. */
async function hasLinksIn(db: mongo.Db, name: string, step: OnRows): Promise<boolean> {
  const values = mapItems({ $objectToArray: '$$ROOT' }, (field) => `${field}.v`);
  const isOfName = {
    $or: [hasBsonType('$_id', 'objectId'), { $in: [{ $literal: name }, values] }],
  };
  const holders = {
    from: step.collection,
    localField: 'links.row',
    foreignField: '_id',
    pipeline: [
      { $match: { ...step.where, $expr: isOfName } },
      { $limit: 1 },
      { $project: { _id: 1 } },
    ],
    as: 'holders',
  };
  const found = db
    .collection(DELETION_LOG)
    .aggregate([
      { $match: { kind: 'links', model: name, 'links.0': { $exists: true } } },
      { $project: { 'links.row': 1 } },
      { $lookup: holders },
      { $match: { holders: { $ne: [] } } },
      { $limit: 1 },
    ]);
  return (await found.toArray()).length > 0;
}

export async function loggedModelsOf(
  connection: Connection,
  db: mongo.Db,
  step: OnRows,
): Promise<LoggedModels> {
  const models = modelsOn(connection);
  const named = models.filter(({ modelName }) => modelName === step.model);
  const stored = step.where
    ? []
    : models.filter(({ collection }) => collection.collectionName === step.collection);
  const loaded = [...named.flatMap(variantsOf), ...stored].map(({ modelName }) => modelName);
  const own = [...toList(step.model), ...loaded];
  const bases = models.filter((model) => !model.baseModelName).map(({ modelName }) => modelName);
  const others = { model: { $nin: [...own, ...bases] } };
  const possible: string[] = [];
  for (const name of (await db.collection(DELETION_LOG).distinct('model', others)) as string[])
    ((await hasLinksIn(db, name, step)) ? own : possible).push(name);
  return { own, possible };
}
