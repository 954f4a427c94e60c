// The row that takes over the links of a reassignment.
import { rawCollection } from '../mongoose/collections';
import type { AnyDocument, AnyModel, Session, SessionOptions } from '../mongoose/types';
import { allOf } from '../util/filters';
import type { Row } from '../util/values';
import { toPlain } from '../mongoose/documents';
import { liveRowsOf, readIn } from './models';
import type { Operation } from './operation';
import { castCopy, type Step } from './steps';

type WithFindOrCreate = AnyModel & {
  findOrCreate(query: Row, fields: Row, options: SessionOptions): Promise<AnyDocument>;
};

/** Of several rows that match `to`, the first by id. */
export async function findFallback({ owner, to }: Step, session: Session): Promise<unknown> {
  const filter = allOf(castCopy(owner, to), liveRowsOf(owner));
  const options = { ...readIn(session), projection: { _id: 1 }, sort: { _id: 1 } } as const;
  return (await rawCollection(owner).findOne(filter, options))?._id;
}

export async function ensureFallback(operation: Operation, step: Step): Promise<unknown> {
  const { session } = operation;
  const found = await findFallback(step, session);
  if (found !== undefined) return found;

  const owner = step.owner as WithFindOrCreate;
  const to = toPlain(step.to, (doc) => doc) as Row;
  // The id is chosen first, so that the log has it even if the process dies at the insert.
  const { _id } = new owner(to)._doc;
  await operation.record({ kind: 'created', model: owner.modelName, id: _id });
  const doc = await owner.findOrCreate(to, { ...to, _id }, { session: session ?? null });
  return doc._doc._id;
}
