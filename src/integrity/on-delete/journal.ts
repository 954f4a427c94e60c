// The record of each operation that is under way. It outlives a killed process.
import type { Connection, mongo, Types } from 'mongoose';
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { fromPrimary, type BufferedCollection } from '../../mongoose/collections';
import type { Session } from '../../mongoose/types';

export const JOURNAL = 'modeldef_operations';

/** What an operation does to the rows that it marks. */
export type Kind = 'delete' | 'restore';

/** What whoever finds the operation must do: go on, take it back, or do what cannot be taken back. */
export type Phase = 'apply' | 'undo' | 'finish';

export interface OperationRecord {
  _id: Id;
  format: number;
  kind: Kind | 'destroy';
  model: string;
  phase: Phase;
  isDeferred: boolean;
  /** A deletion that could not be taken back, so that no hook can refuse it any more. */
  isForced?: true;
  /** A restore whose own rows may not stay under a deleted row either. */
  isStrict?: true;
  startedAt: Date;
  /** By the server's clock, as is `beatAt`. */
  beganAt?: Date;
  turn: number;
  /** Absent while no one owns it. */
  beatAt?: Date;
  leaseMs?: number;
}

/** A record has the first format until it says something that a worker of that format would misread. */
export const FIRST_FORMAT = 1;
export const FORMAT = 2;

export const journalOf = (connection: Connection): OwnCollection =>
  connection.collection(JOURNAL) as unknown as OwnCollection;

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

export type Id = Types.ObjectId;

export type OwnCollection = BufferedCollection & Pick<mongo.Collection<Row>, 'insertOne'>;
