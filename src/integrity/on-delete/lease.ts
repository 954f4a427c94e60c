// One worker's turn at an operation. A heartbeat keeps it, and the server itself refuses a write
// that arrives after it has run out, however long its sender had stalled.
import { clearInterval, setInterval } from 'node:timers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from 'mongoose';
import { ImplementationError } from '../../base/errors';
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import type { Session } from '../../mongoose/types';
import { findOperations, journalOf, type OperationRecord } from './journal';

const BEAT_MS = 400;
/** An owner that is silent for this long is taken for dead. */
const LEASE_MS = 1500;
const MAX_LEASE_MS = 48_000;
/** The part of a lease in which a write may start. The rest lets it end before a takeover. */
const WRITING_SHARE = 0.8;
const POLL_MS = 100;
const PATIENCE_MS = 60_000;
/** A pause of the whole machine silences an owner too, so it gets a few polls to show that it lives. */
const GRACE_POLLS = 3;
const LEASES_OF_CERTAIN_DEATH = 10;
const TOO_LATE = 'modeldef: the lease of this write has run out';

/** Another worker has taken the operation over. The cause is a failure that the owner had met. */
export class LeaseLost extends Error {}

export const cameTooLate = (error: unknown): boolean =>
  error instanceof Error && error.message.includes(TOO_LATE);

/** Sends a write that has `fence` among its conditions. */
export type Fenced = <Result>(write: (fence: Filter) => Promise<Result>) => Promise<Result>;

async function changeRecord(
  connection: Connection,
  filter: Filter,
  update: Row,
  options: Row,
): Promise<OperationRecord | null> {
  const beating = { ...update, $currentDate: { ...(update.$currentDate as Row), beatAt: true } };
  const after = { ...options, returnDocument: 'after' };
  const record = await journalOf(connection).findOneAndUpdate(filter, beating, after);
  return record as OperationRecord | null;
}

export class Lease {
  /** Changed in place, so that a write which waits for a slow hook carries the latest. */
  readonly #deadline = new Date(0);
  /** It fails rather than match nothing, which could not be told from a write with nothing to do. */
  readonly #fence: Filter = {
    $expr: { $toInt: { $cond: [{ $lt: ['$$NOW', this.#deadline] }, '1', TOO_LATE] } },
  };
  /** The server's clock less `performance.now()`. */
  #clockOffset = 0;
  #confirmedAt = 0;
  #isLost = false;
  readonly #heartbeat?: NodeJS.Timeout;

  private constructor(
    private readonly connection: Connection,
    readonly record: OperationRecord,
    private readonly session: Session,
    sentAt: number,
  ) {
    this.#setClock(record, sentAt);
    // No one else can see the record of a transaction.
    if (session?.inTransaction()) return;
    // A beat that fails is made up for by `confirm`.
    this.#heartbeat = setInterval(
      () => void this.#beat({}, undefined).catch(() => {}),
      BEAT_MS,
    ).unref();
  }

  static async open(
    connection: Connection,
    { _id, ...fields }: OperationRecord,
    session: Session,
  ): Promise<Lease> {
    const sentAt = performance.now();
    const update = { $set: fields, $currentDate: { beganAt: true } };
    const options = { session, upsert: true, ignoreUndefined: true };
    const record = await changeRecord(connection, { _id }, update, options);
    return new Lease(connection, record as OperationRecord, session, sentAt);
  }

  /**
   * Takes over an operation once it has no living owner. Resolves to nothing when it has ended, or,
   * unless told to `wait`, when its owner shows a sign of life.
   */
  static async takeOver(
    connection: Connection,
    found: OperationRecord,
    session: Session,
    { wait }: { wait: boolean },
  ): Promise<Lease | undefined> {
    const { _id } = found;
    for (let polls = 0; polls * POLL_MS < PATIENCE_MS; polls++) {
      const leases = polls < GRACE_POLLS ? LEASES_OF_CERTAIN_DEATH : 1;
      const silence = { $multiply: [{ $ifNull: ['$leaseMs', LEASE_MS] }, leases] };
      const isSilent = { _id, $expr: { $lt: ['$beatAt', { $subtract: ['$$NOW', silence] }] } };
      const sentAt = performance.now();
      const claimed = await changeRecord(connection, isSilent, { $inc: { turn: 1 } }, { session });
      if (claimed) return new Lease(connection, claimed, session, sentAt);
      const [current] = await findOperations(connection, { _id }, session);
      const hasBeaten = !!current?.beatAt && Number(current.beatAt) !== Number(found.beatAt);
      if (!current || (hasBeaten && !wait)) return undefined;
      await sleep(POLL_MS);
    }
    throw new ImplementationError(
      `A ${found.kind} of ${found.model} that reaches this row has been running for over a minute. Try again when it has ended.`,
    );
  }

  get #owned(): Row {
    return { _id: this.record._id, turn: this.record.turn };
  }

  get #length(): number {
    return this.record.leaseMs ?? LEASE_MS;
  }

  #setClock({ beatAt }: OperationRecord, sentAt: number): void {
    this.#clockOffset = Number(beatAt) - performance.now();
    this.#noteBeat(Number(beatAt), sentAt);
  }

  #noteBeat(beatAt: number, sentAt: number): void {
    this.#confirmedAt = Math.max(this.#confirmedAt, sentAt);
    this.#deadline.setTime(Math.max(Number(this.#deadline), beatAt + this.#length * WRITING_SHARE));
  }

  async #beat(fields: Partial<OperationRecord>, session: Session): Promise<void> {
    const sentAt = performance.now();
    // The record gets at least the time that the deadline is counted from, whatever the clocks do.
    const reckoned = new Date(this.#clockOffset + sentAt);
    const update = [{ $set: { ...fields, beatAt: { $max: ['$$NOW', '$beatAt', reckoned] } } }];
    const { matchedCount } = await journalOf(this.connection).updateOne(this.#owned, update, {
      session,
    });
    if (matchedCount === 0) this.#isLost = true;
    else this.#noteBeat(Number(reckoned), sentAt);
  }

  /** An owner that is slow, and not dead, needs longer. */
  async #lengthen(): Promise<void> {
    const sentAt = performance.now();
    const update = { $set: { leaseMs: this.#length * 2 } };
    const { connection, session } = this;
    const record = await changeRecord(connection, this.#owned, update, { session });
    if (!record) throw new LeaseLost();
    this.record.leaseMs = record.leaseMs;
    this.#setClock(record, sentAt);
  }

  /** Renews a lease that the heartbeat has not kept, and throws if it is lost. */
  async confirm(): Promise<void> {
    const isStale = performance.now() - this.#confirmedAt > this.#length / 2;
    if (this.#heartbeat && isStale) await this.#beat({}, this.session);
    if (this.#isLost) throw new LeaseLost();
  }

  /** A write that came too late is sent again, if the operation has not changed hands. */
  readonly fenced: Fenced = async (write) => {
    for (;;) {
      await this.confirm();
      try {
        return await write(this.#heartbeat ? this.#fence : {});
      } catch (error) {
        if (!cameTooLate(error) || this.#length >= MAX_LEASE_MS) throw error;
        await this.#lengthen();
      }
    }
  };

  async change(fields: Partial<OperationRecord>): Promise<void> {
    await this.#beat(fields, this.session);
    if (this.#isLost) throw new LeaseLost();
    Object.assign(this.record, fields);
  }

  /** Leaves the rest to the next worker, who need not wait. */
  async release(): Promise<void> {
    clearInterval(this.#heartbeat);
    const update = { $unset: { beatAt: 1, leaseMs: 1 }, $inc: { turn: 1 } };
    const { matchedCount } = await journalOf(this.connection).updateOne(this.#owned, update, {
      session: this.session,
    });
    if (matchedCount === 0) throw new LeaseLost();
  }

  async close(): Promise<void> {
    clearInterval(this.#heartbeat);
    const { deletedCount } = await journalOf(this.connection).deleteOne(this.#owned, {
      session: this.session,
    });
    if (deletedCount === 0) throw new LeaseLost();
  }
}
