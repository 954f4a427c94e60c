// A deletion or a restore that is under way. Its record in the journal outlives a killed process,
// and its heartbeat tells other workers that it still has an owner.
import { clearInterval, setInterval } from 'node:timers';
import { setTimeout as sleep } from 'node:timers/promises';
import mongoose, { type Connection } from 'mongoose';
import { ImplementationError } from '../../base/errors';
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { fromPrimary } from '../../mongoose/collections';
import type { AnyModel, Session } from '../../mongoose/types';
import { now } from '../soft-delete';
import { ChangeLog, type Change, type Id, type OwnCollection } from './change-log';

export type Kind = 'delete' | 'restore';

/** What whoever finds the operation must do: go on, take it back, or tidy up after a restore. */
export type Phase = 'apply' | 'undo' | 'finish';

export interface OperationRecord {
  _id: Id;
  format: number;
  kind: Kind;
  model: string;
  phase: Phase;
  isDeferred: boolean;
  startedAt: Date;
  turn: number;
  /** By the server's clock. Absent while no one owns it. */
  beatAt?: Date;
}

export const FORMAT = 1;
const BEAT_MS = 400;
/** An owner that is silent for this long is taken for dead. */
const LEASE_MS = 1500;
const POLL_MS = 100;
const PATIENCE_MS = 60_000;

/** Another worker has taken the operation over. */
export class LeaseLost extends Error {}

const journalOf = (connection: Connection): OwnCollection =>
  connection.collection('modeldef_operations') as unknown as OwnCollection;

export async function findOperations(
  connection: Connection,
  filter: Filter,
  session?: Session,
): Promise<OperationRecord[]> {
  const cursor = await journalOf(connection).find(filter, {
    ...fromPrimary(session),
    sort: { _id: 1 },
  });
  return (await cursor.toArray()) as unknown as OperationRecord[];
}

export class Operation {
  readonly log: ChangeLog;
  /** Whether the log may hold values of rows, which must not outlive the operation. */
  hasFieldValues: boolean;
  #entryCount = 0;
  #confirmedAt = performance.now();
  #isLost = false;
  readonly #heartbeat?: NodeJS.Timeout;

  private constructor(
    readonly model: AnyModel,
    readonly state: OperationRecord,
    readonly session: Session,
    /** Whether some of the work may have been done already. */
    public isResumed: boolean,
  ) {
    this.log = new ChangeLog(model.db, session);
    this.hasFieldValues = isResumed;
    // No one else can see the record of a transaction.
    if (session?.inTransaction()) return;
    // A beat that fails is made up for by `confirm`.
    this.#heartbeat = setInterval(
      () => void this.#update({}, undefined).catch(() => {}),
      BEAT_MS,
    ).unref();
  }

  static async begin(
    model: AnyModel,
    session: Session,
    facts: Pick<OperationRecord, 'kind' | 'phase' | 'isDeferred'>,
  ): Promise<Operation> {
    const _id = new mongoose.Types.ObjectId();
    const fields = { format: FORMAT, ...facts, model: model.modelName, startedAt: now(), turn: 0 };
    const update = { $set: fields, $currentDate: { beatAt: true } };
    await journalOf(model.db).updateOne({ _id }, update, { session, upsert: true });
    return new Operation(model, { _id, ...fields }, session, false);
  }

  /**
   * Takes over an operation once it has no living owner. Resolves to nothing when it has ended, or,
   * unless told to `wait`, when its owner shows a sign of life.
   */
  static async takeOver(
    model: AnyModel,
    found: OperationRecord,
    session: Session,
    { wait }: { wait: boolean },
  ): Promise<Operation | undefined> {
    const { _id } = found;
    const isSilent = { $lt: ['$beatAt', { $subtract: ['$$NOW', LEASE_MS] }] };
    const claim = { $inc: { turn: 1 }, $currentDate: { beatAt: true } };
    for (let waited = 0; waited < PATIENCE_MS; waited += POLL_MS) {
      const options = { session, returnDocument: 'after' };
      const claimed = await journalOf(model.db).findOneAndUpdate(
        { _id, $expr: isSilent },
        claim,
        options,
      );
      if (claimed)
        return new Operation(model, claimed as unknown as OperationRecord, session, true);
      const [current] = await findOperations(model.db, { _id }, session);
      const hasBeaten = !!current?.beatAt && Number(current.beatAt) !== Number(found.beatAt);
      if (!current || (hasBeaten && !wait)) return undefined;
      await sleep(POLL_MS);
    }
    throw new ImplementationError(
      `A ${found.kind} of ${found.model} that reaches this row has been running for over a minute. Try again when it has ended.`,
    );
  }

  get id(): Id {
    return this.state._id;
  }

  get kind(): Kind {
    return this.state.kind;
  }

  get #owned(): Row {
    return { _id: this.id, turn: this.state.turn };
  }

  async #update(fields: Row, session: Session): Promise<void> {
    const sentAt = performance.now();
    const update = { $set: fields, $currentDate: { beatAt: true } };
    const { matchedCount } = await journalOf(this.model.db).updateOne(this.#owned, update, {
      session,
    });
    if (matchedCount === 0) this.#isLost = true;
    else this.#confirmedAt = sentAt;
  }

  /** To be awaited before each write: an owner that has stalled must not write on. */
  async confirm(): Promise<void> {
    const isStale = performance.now() - this.#confirmedAt > LEASE_MS / 2;
    if (this.#heartbeat && isStale) await this.#update({}, this.session);
    if (this.#isLost) throw new LeaseLost();
  }

  async record(change: Change): Promise<void> {
    await this.confirm();
    const { turn } = this.state;
    await this.log.append({ operation: this.id, turn, n: this.#entryCount++ }, change);
  }

  async enter(phase: Phase): Promise<void> {
    await this.#update({ phase }, this.session);
    await this.confirm();
    this.state.phase = phase;
  }

  /** Leaves the rest to the next worker, who need not wait. */
  async release(): Promise<void> {
    clearInterval(this.#heartbeat);
    const update = { $unset: { beatAt: 1 }, $inc: { turn: 1 } };
    await journalOf(this.model.db).updateOne(this.#owned, update, { session: this.session });
  }

  async close(): Promise<void> {
    clearInterval(this.#heartbeat);
    const { deletedCount } = await journalOf(this.model.db).deleteOne(this.#owned, {
      session: this.session,
    });
    if (deletedCount === 0) throw new LeaseLost();
  }
}
