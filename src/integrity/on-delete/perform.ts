// An operation as its caller sees it: the call resolves when it is done, whoever has ended it.

import { ImplementationError } from '../../base/errors';
import type { Row } from '../../base/values';
import { fromPrimary, rawCollection } from '../../mongoose/collections';
import type { AnyModel, Session } from '../../mongoose/types';
import { isDeletedRow } from '../../schema/fields';
import { isDatabaseError, pendingError } from './failures';
import { findOperations, type Id, type Kind } from './journal';
import { LeaseLost } from './lease';
import { isSame } from './link-values';
import { Operation } from './operation';
import { apply, drive, settle } from './run';
import { MARK_OF, recordSeeds } from './take-rows';

export interface OperationRequest {
  kind: Kind;
  model: AnyModel;
  session: Session;
  /** Whether the seeds take more than one write, between which a crash must take them back. */
  many?: boolean;
  defer?: boolean;
  isStrict?: boolean;
}

/** Logs the rows that an operation is called on. It must be awaited before they are written. */
export type Seed = (ids: unknown[]) => Promise<void>;

type Start = (operation: Operation, seed: Seed) => Promise<void>;

/** Whether the row is as the operation would leave it, and whether it still waits for its steps. */
async function outcomeFor(
  { id, kind, model, session, log }: Operation,
  seed: unknown,
): Promise<'done' | 'undone' | 'stranded'> {
  if (seed === undefined) return 'undone';
  const row = await rawCollection(model).findOne({ _id: seed } as Row, fromPrimary(session));
  const isGone = !row || isDeletedRow(model.schema, row);
  const isMarked = isSame((row?.[MARK_OF[kind]] as Row | undefined)?.id, id);
  if (isMarked && !(await log.first(id, { isSeed: true }))) return 'stranded';
  return isGone === (kind === 'delete') ? 'done' : 'undone';
}

/** `start` marks the seeds, and the operation goes on from them. */
export async function perform(request: OperationRequest, start: Start, id?: Id): Promise<void> {
  const { kind, model, session, many = false, defer = false, isStrict } = request;
  const operation = await Operation.begin(model, session, {
    ...(id && { _id: id }),
    ...(isStrict && { isStrict }),
    kind,
    phase: many ? 'undo' : 'apply',
    isDeferred: defer,
  });
  let witness: unknown;
  let isStarted = false;
  const work = async (): Promise<void> => {
    await start(operation, (ids) => {
      witness ??= ids[0];
      return recordSeeds(operation, ids);
    });
    if (many) await operation.lease.change({ phase: 'apply' });
    isStarted = true;
    if (!defer) await apply(operation);
  };
  try {
    await drive(operation, work, {
      ending: defer ? () => operation.lease.release() : undefined,
      asPending: (error) => pendingError(operation, error),
    });
  } catch (error) {
    if (!(error instanceof LeaseLost)) throw error;
    // This process stalled, and another took over. The outcome is what that one made of it.
    const outcome = await outcomeAfterTakeover(operation, witness);
    // Its first write was already with the server, and landed after the other had found nothing.
    if (outcome === 'stranded' && !many)
      return perform(request, (_, seed) => seed([witness]), operation.id);
    if (outcome === 'done' && (isStarted || !many)) return;
    if (error.cause) throw error.cause as Error;
    if (isStarted) {
      throw new ImplementationError(
        `The ${kind} of ${model.modelName} stalled and was taken back. Try again.`,
      );
    }
    return perform(request, start);
  }
  // It was forced to its end with only some of its seeds.
  if (many && !isStarted) await perform(request, start);
}

async function outcomeAfterTakeover(
  operation: Operation,
  witness: unknown,
): ReturnType<typeof outcomeFor> {
  const { model, id, session } = operation;
  try {
    await settle(model, [id], session);
    return await outcomeFor(operation, witness);
  } catch (error) {
    const isOver =
      !isDatabaseError(error) && (await findOperations(model.db, { _id: id })).length === 0;
    throw isOver ? error : pendingError(operation, error);
  }
}
