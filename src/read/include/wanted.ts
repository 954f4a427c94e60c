// The ids that the rows of one level ask of one model, each fetched once.
import { idOf, type Row } from '../../base/values';
import { castIds } from '../../mongoose/casting';
import { isDocument } from '../../mongoose/documents';
import { markAsTarget } from '../../mongoose/population';
import type { AnyModel } from '../../mongoose/types';
import { fetchTargets, type Load } from './fetch';
import type { IncludeStep } from './plan';

/** An id and, once it is fetched, its target. */
export interface Wanted {
  id: unknown;
  target: object | undefined;
}

export class WantedIds {
  readonly #byKey = new Map<string | undefined, Wanted>();

  constructor(readonly model: AnyModel) {}

  want(id: unknown): Wanted {
    const key = idOf(id);
    let wanted = this.#byKey.get(key);
    if (!wanted) this.#byKey.set(key, (wanted = { id, target: undefined }));
    return wanted;
  }

  async fetch(step: IncludeStep, load: Load, parentIsDocument: boolean): Promise<void> {
    if (this.#byKey.size === 0) return;
    load.assertRoomFor(this.#byKey.size);
    const ids = [...this.#byKey.values()].map(({ id }) => id);
    // A String that serves as a reference may hold anything; what is no id has no target.
    const filter = { _id: { $in: castIds(this.model.schema.path('_id'), ids) } };
    for (const target of await fetchTargets(this.model, filter, step, load, {
      parentIsDocument,
      isByIds: true,
    })) {
      const wanted = this.#byKey.get(idOf((target as Row)._id ?? target));
      if (wanted) wanted.target = target;
      if (isDocument(target)) markAsTarget(target);
    }
  }
}
