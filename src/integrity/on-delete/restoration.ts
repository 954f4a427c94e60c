// Brings back what the deletions of the restored rows took.
import chunk from 'lodash/chunk';
import { allOf, type Filter } from '../../base/filters';
import { isList, isRecord, textOf, type Row } from '../../base/values';
import { ROWS_PER_BATCH } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import { relatedModel } from '../../schema/fields';
import { candidatesOf, candidatesWithIds, filterOf, type CandidateRows } from './candidates';
import type { Id } from './change-log';
import { byVariant, groupBy } from './models';
import type { Operation } from './operation';
import { hasSteps, stepsOf } from './steps';
import { descendFrom, takeRows, type CascadeOptions, type CascadePosition } from './take-rows';

type Mark = CascadePosition & { id: Id };

/** Each deletion is a branch of one `$or` on the log. */
const DELETIONS_PER_READ = 500;

const markOf = (row: Row): Mark | undefined => row._deletion as Mark | undefined;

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
    const ids = new Map(rows.map((row) => markOf(row) as Mark).map(({ id }) => [textOf(id), id]));
    const lists = chunk([...ids.values()], DELETIONS_PER_READ);
    for (const deletions of lists)
      await this.operation.record({ kind: 'sources', deletions, isWhole });
    return lists;
  }

  #take(candidates: CandidateRows, condition: Filter, cascade: CascadeOptions): Promise<void> {
    const filter = allOf(filterOf(candidates.where), { deleted: true, ...condition });
    return takeRows(this.operation, { ...candidates, filter }, cascade);
  }

  /** All that the deletions took, by their logs: the definitions may have changed since. */
  async #replay(deletions: Id[], depth: number): Promise<void> {
    const take = (candidates: CandidateRows): Promise<void> =>
      this.#take(candidates, { '_deletion.id': { $in: deletions } }, { position: { depth } });
    // Short lists of ids on the same paths are joined, so that many small deletions cost few writes.
    const joined = new Map<string, CandidateRows>();
    for await (const { model, where, isSeed } of this.operation.log.read(deletions, {
      kind: 'rows',
    })) {
      if (isSeed) continue;
      const key = JSON.stringify([model, where.map(({ path }) => path)]);
      const candidates = joined.get(key) ?? {
        model: relatedModel(this.operation.model, model),
        where,
      };
      if (joined.has(key))
        candidates.where.forEach(({ ids }, index) => ids.push(...(where[index]?.ids ?? [])));
      joined.set(key, candidates);
      if (candidates.where.every(({ ids }) => ids.length < ROWS_PER_BATCH)) continue;
      joined.delete(key);
      await take(candidates);
    }
    for (const candidates of joined.values()) await take(candidates);
  }

  /** The part of a deletion that lies below the rows: what it took one level deeper, through them. */
  async #below(model: AnyModel, restored: Row[], depth: number): Promise<void> {
    const descend = (target: AnyModel, rows: Row[]): Promise<void> =>
      this.#below(target, rows, depth + 1);
    const levels = groupBy(restored, (row) => `${textOf(markOf(row)?.id)} ${markOf(row)?.depth}`);
    for (const group of levels.values()) {
      const mark = markOf(group[0] as Row) as Mark;
      const condition = { '_deletion.id': mark.id, '_deletion.depth': mark.depth + 1 };
      for (const [variant, rows] of byVariant(model, group)) {
        for (const step of stepsOf(variant).filter(({ action }) => action === 'delete')) {
          for (const candidates of candidatesOf(step, rows)) {
            const position = { depth, step: step.key };
            await this.#take(candidates, condition, {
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
