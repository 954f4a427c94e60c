// A deletion, a restore or a destruction, as the worker that owns it sees it.
import mongoose from 'mongoose';
import { narrow, type Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import type { AnyModel, Session } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import type { Origin, Update } from '../../mongoose/writes/write';
import { now } from '../soft-delete';
import { ChangeLog, type EntryId, type LoggedChange } from './change-log';
import { FIRST_FORMAT, FORMAT, type Id, type Kind, type OperationRecord } from './journal';
import { Lease } from './lease';

/** Rows that were left with a deletion which someone may have been taking back just then. */
export interface ContestedRows {
  model: AnyModel;
  ids: unknown[];
  deletion: Id;
  /** The operations that were taking it back. */
  rivals: Id[];
}

/** Sorts the entries that other operations add to a deletion's log after its own. */
export const GUEST_TURN = 2 ** 30;

export class Operation {
  readonly log: ChangeLog;
  /** Whether the log may hold values of rows, which must not outlive the operation. */
  hasFieldValues: boolean;
  /** Whether it may have marked rows whose deletes are permanent. */
  hasPermanentRows: boolean;
  /** Whether the deletions that it restores may have cut links. */
  hasLinksToMend: boolean;
  readonly contested: ContestedRows[] = [];
  /** The rows that it has removed for good in this turn, by model. */
  readonly destroyedCounts: Record<string, number> = {};
  #entryCount = 0;

  constructor(
    readonly model: AnyModel,
    readonly lease: Lease,
    readonly session: Session,
    /** Whether some of the work may have been done already. */
    public isResumed: boolean,
    readonly state: OperationRecord = lease.record,
  ) {
    this.log = new ChangeLog(model.db, session, lease.fenced);
    this.hasFieldValues = this.hasPermanentRows = this.hasLinksToMend = isResumed;
    if (state.kind === 'restore' && !isResumed) this.log.remember(state._id);
  }

  static async begin(
    model: AnyModel,
    session: Session,
    facts: Pick<OperationRecord, 'kind' | 'phase' | 'isDeferred'> & Partial<OperationRecord>,
  ): Promise<Operation> {
    const record = {
      _id: new mongoose.Types.ObjectId(),
      format: facts.kind === 'destroy' ? FORMAT : FIRST_FORMAT,
      model: model.modelName,
      startedAt: now(),
      turn: 0,
      ...facts,
    };
    return new Operation(model, await Lease.open(model.db, record, session), session, false);
  }

  /** Under this lease, takes rows in the name of another deletion, whose restore brings them back. */
  onBehalfOf(_id: Id): Operation {
    const state = { ...this.state, _id, kind: 'delete', isForced: true, turn: GUEST_TURN } as const;
    const guest = new Operation(this.model, this.lease, this.session, true, state);
    guest.hasPermanentRows = false;
    return guest;
  }

  get id(): Id {
    return this.state._id;
  }

  get kind(): Kind {
    return this.state.kind === 'restore' ? 'restore' : 'delete';
  }

  async record(change: LoggedChange): Promise<EntryId> {
    const { turn } = this.state;
    const n = turn === GUEST_TURN ? new mongoose.Types.ObjectId() : this.#entryCount++;
    const id = { operation: this.id, turn, n };
    await this.log.append(id, change);
    return id;
  }

  /** Changes rows of the application, unless the operation has changed hands. */
  async updateRows(
    model: AnyModel,
    filter: Filter,
    update: Update,
    origin?: Origin,
  ): Promise<number> {
    const { modifiedCount } = await this.lease.fenced((fence) =>
      writeGateway(model, origin).updateMany(narrow(filter, fence), update, {
        session: this.session,
      }),
    );
    return modifiedCount;
  }

  /** Makes several updates in one command, and resolves to how many rows they found. */
  async updateEach(model: AnyModel, updates: { filter: Filter; update: Row }[]): Promise<number> {
    const { matchedCount } = await this.lease.fenced((fence) =>
      writeGateway(model).bulkWrite(
        updates.map(({ filter, update }) => ({
          updateMany: { filter: narrow(filter, fence), update },
        })),
        { session: this.session },
      ),
    );
    return matchedCount;
  }
}
