// One row by its id, with no Mongoose query.
import mongoose from 'mongoose';
import { narrow } from '../../../base/filters';
import { isIdString, isObjectId, type Row } from '../../../base/values';
import { rawCollection } from '../../../mongoose/collections';
import { isLibraryFunction } from '../../../mongoose/library-functions';
import { resolveSession } from '../../../mongoose/queries';
import { hasOwnSetters, timestampFieldsOf } from '../../../mongoose/schemas';
import { documentOfRow, sentProjectionOf } from '../../../mongoose/shortcuts';
import type { AnyDocument, AnyModel } from '../../../mongoose/types';
import { Budget, explainLimit } from '../../../read/bounds';
import { planOf, projectionOf } from '../../../read/include';
import { forJson, Serialization } from '../../../read/serialize';
import {
  liveRows,
  needsDocuments,
  oncePerModel,
  queryTimeOf,
  specOf,
  takesShortcut,
} from '../../../schema/fields';
import {
  actionGuardOf,
  boundContext,
  deselectedAmong,
  fieldRulePathsOf,
  resolveActions,
  rowFilterOf,
  type Caller,
} from '../../../schema/rules';

const readingOf = oncePerModel((model) => {
  const spec = specOf(model.schema);
  const timestamps = timestampFieldsOf(model.schema);
  return {
    limits: spec.limits,
    live: liveRows(model.schema),
    /** Everything: the plan of a read with no includes. */
    wholeRow: planOf(model, []),
    timestamps,
    /** A row that was just written has its fields with `select: false`, and one that is read has not. */
    fetchesAllThatMatters:
      deselectedAmong(spec, [...fieldRulePathsOf(spec), ...timestamps]).length === 0,
  };
});

/** A stored row, and what a caller sees of it. */
export interface ShownRow {
  row: Row;
  output: Row;
}

/** Whether a stored row gives the same JSON as its document. */
export const isShownAsRow = (model: AnyModel): boolean =>
  !needsDocuments(model) &&
  isLibraryFunction((model.prototype as Row).toJSON) &&
  readingOf(model).fetchesAllThatMatters;

/** For a model that `isShownAsRow`. */
export function showRow(model: AnyModel, row: Row, caller: Caller): ShownRow {
  const run = new Serialization(forJson(boundContext(caller)), 'plain');
  return { row, output: run.row(row, model, readingOf(model).wholeRow) };
}

/** A read of one live row that the caller may see. */
export class ReadById {
  readonly #reading: ReturnType<typeof readingOf>;
  readonly #budget: Budget;

  private constructor(
    private readonly model: AnyModel,
    private readonly caller: Caller,
    readonly id: unknown,
  ) {
    this.#reading = readingOf(model);
    this.#budget = new Budget(this.#reading.limits, caller);
  }

  /** Undefined where the read must go the whole way. */
  static of(
    model: AnyModel,
    caller: Caller,
    id: unknown,
    as: 'document' | 'shown',
  ): ReadById | undefined {
    const isPlain =
      ReadById.takes(model, id) &&
      !resolveSession(model) &&
      (as === 'document' || isShownAsRow(model)) &&
      isLibraryFunction((model as AnyModel & Row).findByIdOrSlug) &&
      takesShortcut(model, 'read');
    const key = typeof id === 'string' && isPlain ? new mongoose.Types.ObjectId(id) : id;
    return isPlain ? new ReadById(model, caller.forCall(), key) : undefined;
  }

  /** Whether the id needs no cast that could fail, and can be no slug. */
  static takes({ schema }: AnyModel, id: unknown): boolean {
    const key = schema.paths._id;
    return (
      (isIdString(id) || isObjectId(id)) && key?.instance === 'ObjectId' && !hasOwnSetters(key)
    );
  }

  async #fetch(projection: Row | undefined, options: Row): Promise<Row | null> {
    const { model, caller } = this;
    const maxTimeMS = queryTimeOf(model);
    try {
      if (actionGuardOf(model, 'read', caller)?.crosses)
        await resolveActions(model, caller, ['read'], { maxTimeMS });
      const own = { _id: this.id, ...this.#reading.live };
      const filter = narrow(own, rowFilterOf(model, caller, 'read'));
      return await rawCollection(model).findOne(filter, { maxTimeMS, projection, ...options });
    } catch (error) {
      throw explainLimit(error, model, maxTimeMS);
    }
  }

  async shown(options: Row = {}): Promise<ShownRow | undefined> {
    const { model, caller } = this;
    // The REST API makes its tags of the timestamps, also for a caller who may not see them.
    const chosen = projectionOf(model, this.#reading.wholeRow, {
      as: 'row to serialize',
      caller,
      needed: this.#reading.timestamps,
    });
    const row = await this.#fetch(sentProjectionOf(model, chosen), options);
    if (!row) return undefined;
    this.#budget.fetch(row, false);
    const shown = showRow(model, row, caller);
    this.#budget.assertFits(shown.output);
    return shown;
  }

  async document(options: Row = {}): Promise<AnyDocument | null> {
    const projection = sentProjectionOf(this.model);
    const row = await this.#fetch(projection, options);
    if (!row) return null;
    this.#budget.show(this.#budget.fetch(row, true), 1);
    const doc = documentOfRow(this.model, row, projection);
    this.caller.bind?.(doc, this.caller);
    this.#budget.assertDocumentsFit(doc);
    return doc;
  }
}
