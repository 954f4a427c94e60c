import mongoose, { type Schema } from 'mongoose';
import { ImplementationError } from '../errors';
import { modelOf, sessionOf } from '../mongoose/documents';
import { addHook, addMethods } from '../mongoose/schemas';
import type { AnyDocument, SessionOptions } from '../mongoose/types';
import type { Row } from '../util/values';
import { writeGateway } from '../writes/gateway';
import { now } from './updates';

export function assertHasId(doc: AnyDocument, action: string): void {
  if (doc._doc._id !== undefined && doc._doc._id !== null) return;
  throw new ImplementationError(
    `Refusing to ${action} a ${modelOf(doc).modelName} that has no _id.`,
  );
}

/** Sets paths even where the document, perhaps stale or partly selected, thinks them unchanged. */
function setState(doc: AnyDocument, state: Row): void {
  for (const [path, value] of Object.entries(state)) {
    doc.set(path, value);
    doc.markModified(path);
  }
}

/**
 * Saves the document with a new deletion state, unless its row already has that state.
 * Resolves to whether it did. On failure the document is as it was.
 */
export async function saveDeletionState(
  doc: AnyDocument,
  state: Row,
  options: SessionOptions,
): Promise<boolean> {
  const before = Object.keys(state).map((path) => [path, doc._doc[path]] as const);
  const guarded = doc as AnyDocument & { $where?: Row };
  const { $where } = guarded;
  setState(doc, state);
  guarded.$where = { ...$where, deleted: { $ne: state.deleted } };
  try {
    await doc.save({
      ...(options.session !== undefined && { session: options.session }),
      validateBeforeSave: !state.deleted,
    });
    return true;
  } catch (error) {
    const stored =
      error instanceof mongoose.Error.DocumentNotFoundError && (await readState(doc, options));
    const isDone = !!stored && stored.deleted === state.deleted;
    for (const [path, value] of before) {
      doc.set(path, isDone ? stored[path] : value);
      doc.unmarkModified(path);
    }
    if (isDone) return false;
    throw error;
  } finally {
    guarded.$where = $where;
  }
}

function readState(doc: AnyDocument, options: SessionOptions): Promise<Row | null> {
  const read = { session: sessionOf(doc, options), readPreference: 'primary' } as const;
  return writeGateway(modelOf(doc)).findOne({ _id: doc._doc._id } as Row, read);
}

/** A default, or an `overwrite()` that omits the flag, is no decision to delete or to restore. */
function keepDeletionState(this: AnyDocument): void {
  if (this.isNew) {
    if (typeof this._doc.deleted !== 'boolean') this.set('deleted', false);
  } else if (this.$isDefault('deleted')) {
    this.unmarkModified('deleted');
  } else if (typeof this._doc.deleted !== 'boolean') {
    this.unmarkModified('deleted');
    this.unmarkModified('deletedAt');
  }
}

export function applyDeletionMethods(schema: Schema): void {
  addHook(schema, 'pre', 'save', keepDeletionState);
  addMethods(schema, {
    async delete(options: SessionOptions = {}) {
      assertHasId(this, 'delete');
      await saveDeletionState(this, { deleted: true, deletedAt: now() }, options);
      return this;
    },
    async restore(options: SessionOptions = {}) {
      assertHasId(this, 'restore');
      await saveDeletionState(this, { deleted: false, deletedAt: undefined }, options);
      return this;
    },
    async destroy(options: SessionOptions = {}) {
      assertHasId(this, 'destroy');
      const filter: Row = { _id: this._doc._id };
      const result = await writeGateway(modelOf(this)).deleteOne(filter, {
        session: sessionOf(this, options),
      });
      return { acknowledged: result.acknowledged, destroyedCount: result.deletedCount };
    },
  });
}
