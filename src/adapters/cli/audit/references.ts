// Live rows that point at a row which is gone. A deleted target is no damage: it can be restored.
import chunk from 'lodash/chunk';
import { textOf, type Row } from '../../../base/values';
import { counted, MAX_EXAMPLES } from '../../../base/wording';
import { ownReferencesOf } from '../../../integrity/on-delete';
import { castIds } from '../../../mongoose/casting';
import { findRows, ROWS_PER_BATCH } from '../../../mongoose/collections';
import { ownRowsOf } from '../../../mongoose/discriminators';
import type { AnyModel } from '../../../mongoose/types';
import {
  idsByTarget,
  softDeletes,
  takesUnflaggedAsLive,
  type StoredLink,
} from '../../../schema/fields';
import type { Damage } from './damage';

/** Most rows share few targets. */
const MAX_KNOWN_TARGETS = 20_000;

/** The ids that have been found, by model. */
type KnownTargets = Map<AnyModel, Set<string>>;

async function danglingRows(
  model: AnyModel,
  link: StoredLink,
  rows: Row[],
  knownTargets: KnownTargets,
): Promise<Row[]> {
  const dangling = new Set<Row>();
  for (const [target, held] of idsByTarget(model, link, rows)) {
    const keys = held.map(({ id }) => textOf(id));
    const known = knownTargets.get(target) ?? new Set<string>();
    knownTargets.set(target, known);
    const missing = new Map<string | undefined, unknown>();
    keys.forEach((key, i) => known.has(key) || missing.set(key, held[i]?.id));
    for (const ids of chunk(
      castIds(target.schema.path('_id'), [...missing.values()]),
      ROWS_PER_BATCH,
    )) {
      const targets = await findRows(target, { _id: { $in: ids } }, { projection: { _id: 1 } });
      for (const key of targets.map(({ _id }) => textOf(_id))) {
        missing.delete(key);
        if (known.size < MAX_KNOWN_TARGETS) known.add(key);
      }
    }
    if (missing.size > 0) held.forEach(({ row }, i) => missing.has(keys[i]) && dangling.add(row));
  }
  return [...dangling];
}

/** It reads no rows of its own, but is shown those that are read for their values. */
export class ReferenceAudit {
  readonly #tallies: { reference: StoredLink; count: number; ids: unknown[] }[];

  readonly #known: KnownTargets = new Map();

  constructor(private readonly model: AnyModel) {
    this.#tallies = ownReferencesOf(model)
      .filter(({ target, typePath }) => target ?? typePath)
      .map((reference) => ({ reference, count: 0, ids: [] }));
  }

  async inspect(rows: Row[]): Promise<void> {
    if (this.#tallies.length === 0) return;
    const { model } = this;
    const kind = Object.entries(ownRowsOf(model));
    const [hasFlag, mayLackFlag] = [softDeletes(model.schema), takesUnflaggedAsLive(model.schema)];
    const isLive = ({ deleted }: Row): boolean => !hasFlag || (deleted ?? !mayLackFlag) === false;
    const own = rows.filter(
      (row) => isLive(row) && kind.every(([key, value]) => row[key] === value),
    );
    for (const tally of this.#tallies) {
      for (const { _id } of await danglingRows(model, tally.reference, own, this.#known)) {
        if (++tally.count <= MAX_EXAMPLES) tally.ids.push(_id);
      }
    }
  }

  get damage(): Damage[] {
    return this.#tallies
      .filter(({ count }) => count > 0)
      .map(({ reference: { path }, count, ids }) => ({
        kind: 'dangling-reference',
        model: this.model.modelName,
        path,
        count,
        ids,
        message: `${counted(count, 'row')} whose "${path}" points at a row that does not exist.`,
      }));
  }
}
