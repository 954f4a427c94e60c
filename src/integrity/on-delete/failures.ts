// What a failure means for the operation that meets it.
import mongoose from 'mongoose';
import { OperationPendingError } from '../../base/errors';
import { textOf } from '../../base/values';
import { LeaseLost } from './lease';
import type { Operation } from './operation';

const CURSOR_NOT_FOUND = 43;

export const isIdleCursor = (error: unknown): boolean =>
  (error as { code?: unknown } | undefined)?.code === CURSOR_NOT_FOUND;

/** A fault that may pass, unlike a hook's refusal or a conflict. */
export const isDatabaseError = (error: unknown): boolean =>
  error instanceof mongoose.mongo.MongoError ||
  error instanceof mongoose.Error.MongooseServerSelectionError;

/** The error for an operation that stays in the journal. A transaction takes it along when it aborts. */
export function pendingError({ state, session }: Operation, cause: unknown): unknown {
  if (session?.inTransaction()) return cause;
  const { message = textOf(cause) } = Object(cause) as Partial<Error>;
  // The application may tell the refusals of its hooks by their words.
  const text = isDatabaseError(cause)
    ? `The ${state.kind} of ${state.model} was interrupted, and resumeDeletes will end it: ${message}`
    : message;
  return new OperationPendingError(text, { cause });
}

type Work = () => Promise<unknown>;

/** Runs `attempt`, and `instead` if that is refused. */
export async function despiteRefusal(attempt: Work, instead: Work): Promise<void> {
  try {
    await attempt();
  } catch (error) {
    if (error instanceof LeaseLost || isDatabaseError(error)) throw error;
    await instead();
  }
}

/** Runs `attempt`. If the operation can no longer be refused, `instead` makes up for a refusal. */
export async function unlessForced(
  { state }: Operation,
  attempt: Work,
  instead: Work,
): Promise<void> {
  await (state.isForced ? despiteRefusal(attempt, instead) : attempt());
}
