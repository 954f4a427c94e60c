// Writes that no index protects: each is checked, then sent.
import mongoose from 'mongoose';
import type { UniqueConstraintError } from '../../base/errors';
import type { AnyModel } from '../../mongoose/types';
import { sendInRuns, type WriteRun } from '../../mongoose/writes/in-runs';
import type { Batch, Write } from '../../mongoose/writes/write';
import { canConflict } from './claims';
import { assertNoConflict, findConflicts } from './conflicts';
import type { UniqueConstraint } from './constraints';
import { DUPLICATE_KEY } from './duplicate-key';

type Next = () => Promise<unknown>;

/** A conflict in the driver's form, from which Mongoose learns which documents were stored. */
function bulkFailure(conflict: UniqueConstraintError): Error {
  const err = { index: 0, code: DUPLICATE_KEY, errmsg: conflict.message, conflict };
  const writeError = {
    err,
    code: err.code,
    errmsg: err.errmsg,
    get index() {
      return err.index;
    },
  };
  const facts = { message: conflict.message, code: DUPLICATE_KEY, writeErrors: [writeError] };
  return new mongoose.mongo.MongoBulkWriteError(facts as never, {} as never);
}

/**
 * Groups the writes that can be checked at once. An update is checked only when all before it are
 * stored, since they decide which rows it finds and which values are free.
 */
function stagesOf(writes: Write[], constraints: UniqueConstraint[]): number[][] {
  const stages: { kind: string; positions: number[] }[] = [];
  writes.forEach((write, position) => {
    const isAtStake = constraints.some((constraint) => canConflict(write, constraint));
    const kind = write.kind === 'insert' ? 'inserts' : isAtStake ? 'alone' : 'harmless';
    const last = stages.at(-1);
    if (last?.kind === kind && kind !== 'alone') last.positions.push(position);
    else stages.push({ kind, positions: [position] });
  });
  return stages.map(({ positions }) => positions);
}

async function* runsOf(
  batch: Batch,
  constraints: UniqueConstraint[],
  next: Next,
): AsyncGenerator<WriteRun> {
  const all = [...batch.writes];
  const pick = (positions: number[]): Write[] => positions.map((at) => all[at] as Write);
  const setWrites = (writes: Write[]): void => {
    batch.writes.length = 0;
    for (const write of writes) batch.writes.push(write);
  };
  const sending = (positions: number[]): WriteRun => ({
    positions,
    send() {
      setWrites(pick(positions));
      return next().finally(() => setWrites(all));
    },
  });

  for (const stage of stagesOf(all, constraints)) {
    const conflicts = await findConflicts({ ...batch, writes: pick(stage) }, constraints);
    let clear: number[] = [];
    for (const [i, position] of stage.entries()) {
      const conflict = conflicts.get(i);
      if (!conflict) {
        clear.push(position);
        continue;
      }
      if (clear.length > 0) yield sending(clear);
      clear = [];
      yield { positions: [position], send: () => Promise.reject(bulkFailure(conflict)) };
    }
    if (clear.length > 0) yield sending(clear);
  }
}

const queues = new WeakMap<AnyModel, Promise<unknown>>();

/**
 * Checks and writes in turns, so that only another process can slip between the two. A transaction
 * does not queue: a write ahead of it may be waiting for its locks.
 */
export function checkThenWrite(
  batch: Batch,
  constraints: UniqueConstraint[],
  next: Next,
): Promise<unknown> {
  const run = (): Promise<unknown> =>
    ['insertMany', 'bulkWrite'].includes(batch.method ?? '')
      ? sendInRuns(runsOf(batch, constraints, next), batch.options.ordered !== false)
      : assertNoConflict(batch, constraints).then(next);
  if (batch.session?.inTransaction()) return run();
  const turn = (queues.get(batch.model) ?? Promise.resolve()).then(run);
  queues.set(
    batch.model,
    Promise.allSettled([turn]).then(() => undefined),
  );
  return turn;
}
