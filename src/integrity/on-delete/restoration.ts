// Brings back what the deletions of the restored rows took.
import chunk from 'lodash/chunk';
import differenceBy from 'lodash/differenceBy';
import { allOf, type Filter } from '../../base/filters';
import { isList, isRecord, textOf, type Row } from '../../base/values';
import { findRows } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import { relatedModel, softDeletes } from '../../schema/fields';
import { holdBack } from './adoption';
import {
  candidatesOf,
  candidatesWithIds,
  filterOf,
  whereIds,
  type CandidateRows,
} from './candidates';
import { DELETIONS_PER_READ } from './change-log';
import type { Id } from './journal';
import { byVariant, groupBy, idsOf, readFieldsIn } from './models';
import type { Operation } from './operation';
import { alwaysTakes, childrenAmong, familiesOf, mayHaveOtherParents, stepsInto } from './parents';
import { hasSteps, stepsOf } from './steps';
import {
  deletionsOf,
  descendFrom,
  markOf,
  takeRows,
  type CascadeOptions,
  type DeletionMark,
} from './take-rows';

class Restoration {
  constructor(private readonly operation: Operation) {}

  /** Goes on from rows that were restored in their own right, whatever deleted them. */
  async from(model: AnyModel, rows: Row[], depth: number): Promise<void> {
    const roots = rows.filter((row) => markOf(row)?.isRoot);
    const parts = rows.filter((row) => markOf(row) && !markOf(row)?.isRoot);
    for (const deletions of await this.#recordSources(roots, true))
      await this.#replay(deletions, depth);
    await this.#recordSources(parts, false);
    await this.#below(model, parts, depth);
    await this.#legacy(
      model,
      rows.filter((row) => !markOf(row) && isList(row.deletedRefs)),
      depth,
    );
  }

  async #recordSources(rows: Row[], isWhole: boolean): Promise<Id[][]> {
    const lists = chunk(deletionsOf(rows), DELETIONS_PER_READ);
    for (const deletions of lists)
      await this.operation.record({ kind: 'sources', deletions, isWhole });
    return lists;
  }

  async #take(
    candidates: CandidateRows,
    condition: Filter,
    cascade: CascadeOptions,
  ): Promise<void> {
    if (!softDeletes(candidates.model.schema)) return;
    const filter = allOf(filterOf(candidates.where), { deleted: true, ...condition });
    await takeRows(this.operation, { ...candidates, filter }, cascade);
  }

  /** In batches, the candidates that meet the condition, if they can have other parents. */
  async *#shared({ model, where }: CandidateRows, condition: Filter): AsyncGenerator<Row[]> {
    if (!mayHaveOtherParents(model) || !softDeletes(model.schema)) return;
    yield* childrenAmong({ model, where }, { deleted: true, ...condition }, this.operation.session);
  }

  /** All that the deletions took, by their logs: the definitions may have changed since. */
  async #replay(deletions: Id[], depth: number): Promise<void> {
    const { operation } = this;
    const taken = { '_deletion.id': { $in: deletions } };
    const logged = (): AsyncGenerator<CandidateRows> =>
      operation.log.candidatesOf(deletions, operation.model, { withSeeds: false });
    for await (const candidates of logged())
      for await (const rows of this.#shared(candidates, taken))
        await holdBack(operation, candidates.model, rows, deletions);
    for await (const candidates of logged())
      await this.#take(candidates, taken, { position: { depth } });
  }

  /** The ids of the rows that have another parent on the same level of their own deletion. */
  async #heldBySiblings(
    model: AnyModel,
    rows: Row[],
    { id, depth }: DeletionMark,
  ): Promise<unknown[]> {
    const { session } = this.operation;
    const search = {
      session,
      state: {},
      parents: { '_deletion.id': id, '_deletion.depth': depth },
    };
    const held: unknown[] = [];
    for (const step of stepsInto(model).filter(alwaysTakes)) {
      for await (const { matched } of familiesOf(step, model, rows, search))
        held.push(...idsOf(await findRows(model, matched.filter, readFieldsIn(session, []))));
    }
    return held;
  }

  /** The rows that a deletion took one level below `mark`, but for those that another parent holds. */
  async #takeLevel(
    candidates: CandidateRows,
    mark: DeletionMark,
    cascade: CascadeOptions,
  ): Promise<void> {
    const { model } = candidates;
    const level = { '_deletion.id': mark.id, '_deletion.depth': mark.depth + 1 };
    if (!mayHaveOtherParents(model)) return this.#take(candidates, level, cascade);
    if (this.operation.isResumed) await descendFrom(this.operation, candidates, cascade);
    for await (const rows of this.#shared(candidates, level)) {
      await holdBack(this.operation, model, rows, [mark.id]);
      const free = differenceBy(idsOf(rows), await this.#heldBySiblings(model, rows, mark), textOf);
      if (free.length > 0) await this.#take({ model, where: whereIds(free) }, level, cascade);
    }
  }

  /** The part of a deletion that lies below the rows: what it took one level deeper, through them. */
  async #below(model: AnyModel, restored: Row[], depth: number): Promise<void> {
    const descend = (target: AnyModel, rows: Row[]): Promise<void> =>
      this.#below(target, rows, depth + 1);
    const levels = groupBy(restored, (row) => `${textOf(markOf(row)?.id)} ${markOf(row)?.depth}`);
    for (const group of levels.values()) {
      const mark = markOf(group[0] as Row) as DeletionMark;
      for (const [variant, rows] of byVariant(model, group)) {
        for (const step of stepsOf(variant).filter(({ action }) => action === 'delete')) {
          for (const candidates of candidatesOf(step, rows)) {
            const position = { depth, step: step.key };
            await this.#takeLevel(candidates, mark, {
              position,
              descend: hasSteps(candidates.model) ? descend : undefined,
            });
          }
        }
      }
    }
  }

  /** `@bedrockio/model` lists the foreign rows that it took, and restores every local target. */
  async #legacy(model: AnyModel, restored: Row[], depth: number): Promise<void> {
    const cascade = {
      position: { depth, step: 'deletedRefs' },
      descend: (target: AnyModel, rows: Row[]) => this.from(target, rows, depth + 1),
    };
    const listed = restored.flatMap(({ deletedRefs }) => deletedRefs as unknown[]).filter(isRecord);
    for (const [name, refs] of groupBy(listed, ({ ref }) => textOf(ref))) {
      // A row with a mark has been restored and deleted anew since it was listed.
      for (const candidates of candidatesWithIds(
        relatedModel(model, name),
        refs.map(({ _id }) => _id),
      ))
        await this.#take(candidates, { _deletion: { $exists: false } }, cascade);
    }
    for (const [variant, rows] of byVariant(model, restored)) {
      for (const step of stepsOf(variant).filter(({ foreign }) => !foreign))
        for (const candidates of candidatesOf(step, rows))
          await this.#take(candidates, {}, cascade);
    }
  }
}

export async function restoreCascade(operation: Operation): Promise<void> {
  const restoration = new Restoration(operation);
  for await (const { model, where } of operation.log.read([operation.id], {
    kind: 'rows',
    isSeed: true,
  })) {
    await descendFrom(
      operation,
      { model: relatedModel(operation.model, model), where },
      { position: { depth: 0 }, descend: (target, rows) => restoration.from(target, rows, 1) },
    );
  }
}
