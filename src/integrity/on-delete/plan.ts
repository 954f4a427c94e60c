// Walks a deletion without changing anything, to count it or to find what refuses it.
import type { Blocker } from '../../base/errors';
import { allOf } from '../../base/filters';
import { oncePer } from '../../base/memo';
import type { Row } from '../../base/values';
import { findInBatches, fromPrimary, rawCollection } from '../../mongoose/collections';
import type { AnyModel, Session } from '../../mongoose/types';
import type { DeleteAction } from '../../schema/fields';
import { Blockers } from './blockers';
import { matchedRowsOf, type CandidateRead, type MatchedRows } from './candidates';
import { byVariant, collectionOf } from './models';
import { SeenRows } from './seen';
import { hasRules, projectionFor, stepsOf, stillLinked, type CascadeStep } from './steps';
import { survey, type Survey } from './survey';

/**
 * What a deletion would do.
 *
 * @example
 * { counts: { User: { delete: 1 }, Shop: { delete: 2 }, Team: { unset: 1 } }, blockers: [] }
 */
export interface DeletePlan {
  /** Rows by model and action, the document itself among them. */
  counts: Record<string, Partial<Record<DeleteAction, number>>>;
  /** What would refuse it: the `details` of the `ReferenceError`. */
  blockers: Blocker[];
}

type Batches = Iterable<Row[]> | AsyncIterable<Row[]>;

export interface DeleteCheck {
  session: Session;
  /** Whether it is for a caller of `Model.as`, whose links must not move to another tenant. */
  isForCaller?: boolean;
  /** Whether the rows are deleted without their steps, so that only they can refuse. */
  isAlone?: boolean;
}

class Planner {
  readonly counts: DeletePlan['counts'] = {};
  readonly blockers: Blockers;
  readonly #seen: SeenRows;
  readonly #reading: CandidateRead;
  readonly #survey: Survey;
  /** A model that only the rows name is checked when it is met. */
  readonly #assertValid = oncePer(survey);

  constructor(
    private readonly root: AnyModel,
    private readonly check: DeleteCheck,
    private readonly isCounting: boolean,
  ) {
    this.#survey = this.#assertValid(root);
    this.#seen = new SeenRows(root.db);
    this.#reading = {
      session: check.session,
      survivors: (model, rows) => this.#seen.unseen(collectionOf(model), rows),
    };
    this.blockers = new Blockers(root, this.#reading, !!check.isForCaller && !check.isAlone);
  }

  async run(batches: Batches): Promise<this> {
    try {
      for await (const rows of batches) await this.#delete(this.root, rows);
      return this;
    } finally {
      await this.#seen.clear();
    }
  }

  #count({ modelName }: AnyModel, action: DeleteAction, count: number): void {
    if (count === 0) return;
    const counts = (this.counts[modelName] ??= {});
    counts[action] = (counts[action] ?? 0) + count;
  }

  async #delete(model: AnyModel, found: Row[]): Promise<void> {
    const remembers = this.#survey.mustRemember(model);
    const fresh = remembers ? await this.#seen.add(collectionOf(model), found) : found;
    this.#count(model, 'delete', fresh.length);
    for (const [variant, rows] of byVariant(model, fresh)) {
      await this.blockers.check(variant, rows);
      for (const step of this.check.isAlone ? [] : stepsOf(variant)) {
        if (!this.isCounting && !this.#survey.leadsToRefusal(step)) continue;
        const linked = stillLinked(step);
        for await (const matched of matchedRowsOf(step, rows, this.#reading))
          await this.#follow(step, { ...matched, filter: allOf(matched.filter, linked) });
      }
    }
  }

  async #follow({ action }: CascadeStep, { model, filter }: MatchedRows): Promise<void> {
    const read = fromPrimary(this.#reading.session);
    const deletes = action === 'delete';
    if (deletes) this.#assertValid(model);
    if (!this.#survey.mustRemember(model) && !(deletes && hasRules(model))) {
      if (this.isCounting)
        this.#count(model, action, await rawCollection(model).countDocuments(filter, read));
      return;
    }
    const projection = deletes ? projectionFor(model) : { _id: 1 };
    for await (const rows of findInBatches(model, filter, { ...read, projection })) {
      if (deletes) await this.#delete(model, rows);
      else {
        const live = await this.#seen.unseen(collectionOf(model), rows);
        const fresh = await this.#seen.add(`${collectionOf(model)}$${action}`, live);
        this.#count(model, action, fresh.length);
      }
    }
  }
}

export async function planDeletion(
  model: AnyModel,
  rows: Row[],
  session: Session,
): Promise<DeletePlan> {
  const { counts, blockers } = await new Planner(model, { session }, true).run([rows]);
  return { counts, blockers: blockers.list };
}

/** Throws on a mistake in a definition or on a refusal. It reads only the rows that can lead to one. */
export async function assertDeletable(
  model: AnyModel,
  batches: Batches,
  check: DeleteCheck,
): Promise<void> {
  if (!survey(model).canRefuse) return;
  (await new Planner(model, check, false).run(batches)).blockers.assertNone();
}
