// Finds what refuses a deletion: links under `errorOnReferenced`, and the target of a reassignment.
import { ReferenceError, type Blocker } from '../../base/errors';
import { allOf, type Filter } from '../../base/filters';
import { textOf, toList, type Row } from '../../base/values';
import { findInBatches, findRows, fromPrimary, rawCollection } from '../../mongoose/collections';
import type { AnyModel, Session } from '../../mongoose/types';
import { settingsOf } from '../../schema/fields';
import { liveRowsOf } from '../cache';
import { conditionOf, matchedRowsOf, type CandidateRead } from './candidates';
import { byFallback, findFallback, isOfAnotherTenant } from './fallback';
import { collectionOf, idsOf, readFieldsIn, withIds } from './models';
import { holds, idsAt, pointingAt, referrersOf, type Referrer } from './references';
import { guardOf, stepsOf, type CascadeStep } from './steps';

interface Found {
  ids: unknown[];
  count: number;
}

type BlockerFacts = Omit<Blocker, 'message'> & { reason?: string };

function isGuarded(owner: AnyModel, { model }: Referrer): boolean {
  const guard = guardOf(owner);
  const isNamed = guard?.models.some(({ name }) =>
    [model.modelName, model.baseModelName].includes(name),
  );
  return !!guard && isNamed === (guard.mode === 'only');
}

/** The step drops every link through the path, in the rows that meet its condition. */
const followsPath = (step: CascadeStep, { reference }: Referrer): boolean =>
  !!step.foreign && !step.matchAll && step.paths.includes(reference.path);

/** The step drops some of the links, which only the rows can tell. */
function removesSome(step: CascadeStep, referrer: Referrer): boolean {
  if (step.action !== 'delete')
    return step.matchAll && step.paths.includes(referrer.reference.path);
  return step.paths.length > 1 || !followsPath(step, referrer);
}

function describe({ model, path, ids, count, reason }: BlockerFacts): string {
  if (reason) return `"${path}" of ${model} is reassigned to ${reason}.`;
  const more = count > ids.length ? ` and ${count - ids.length} more` : '';
  return `Referenced as "${path}" by ${model}: ${ids.join(', ')}${more}.`;
}

export class Blockers {
  readonly #entries = new Map<string, BlockerFacts>();
  readonly #limit: number;
  #refuser?: string;

  constructor(
    root: AnyModel,
    private readonly reading: CandidateRead,
    private readonly keepsTenants: boolean,
  ) {
    this.#limit = settingsOf(root.schema).limits.referenceIds;
  }

  get list(): Blocker[] {
    return [...this.#entries.values()].map((entry) => {
      const { reason, ...facts } = entry;
      return { ...facts, message: describe(entry) };
    });
  }

  assertNone(): void {
    if (this.#refuser) throw new ReferenceError(this.#refuser, this.list);
  }

  /** Looks for what blocks rows of one model. */
  async check(owner: AnyModel, rows: Row[]): Promise<void> {
    for (const [step, some] of stepsOf(owner).flatMap((each) => byFallback(each, rows)))
      if (step.to) await this.#checkFallback(step, some, rows);
    await this.checkLinks(owner, rows);
  }

  async checkLinks(owner: AnyModel, rows: Row[]): Promise<void> {
    const steps = stepsOf(owner);
    for (const referrer of guardOf(owner) ? referrersOf(owner) : []) {
      if (!isGuarded(owner, referrer)) continue;
      const found = await this.#linksTo(owner, rows, referrer, steps);
      if (found.count > 0) this.#add(owner, referrer, found);
    }
  }

  #add(owner: AnyModel, { model, reference }: Referrer, found: Found, reason?: string): void {
    const key = `${model.modelName} ${reference.path}`;
    const known = this.#entries.get(key);
    const ids = [...new Set([...(known?.ids ?? []), ...found.ids.map(textOf)])];
    const repeated = (known?.ids.length ?? 0) + found.ids.length - ids.length;
    this.#refuser ??= owner.modelName;
    this.#entries.set(key, {
      model: model.modelName,
      path: reference.path,
      ids: ids.slice(0, this.#limit),
      count: (known?.count ?? 0) + found.count - repeated,
      reason: reason ?? known?.reason,
    });
  }

  /** `rows` are those that have this fallback, among `all` that are deleted. */
  async #checkFallback(step: CascadeStep, rows: Row[], all: Row[]): Promise<void> {
    const { owner, references } = step;
    const model = step.foreign as AnyModel;
    const fallback = await findFallback(step, this.reading.session);
    if (this.keepsTenants && rows.some((row) => isOfAnotherTenant(step, fallback, row))) {
      const reason = `a ${owner.modelName} of another tenant`;
      for (const reference of references)
        this.#add(owner, { model, reference }, { ids: [], count: 0 }, reason);
    }
    if (!fallback || !all.some((row) => holds(row, '_id', fallback._id))) return;
    for (const reference of references) {
      const filter = allOf(pointingAt(reference, owner, [fallback._id]), liveRowsOf(model));
      const reason = `${owner.modelName} ${textOf(fallback._id)}, which must stay`;
      this.#add(owner, { model, reference }, await this.#count(model, filter), reason);
    }
  }

  async #count(model: AnyModel, filter: Filter): Promise<Found> {
    const read = fromPrimary(this.reading.session);
    const first = { ...read, projection: { _id: 1 }, limit: Math.min(this.#limit, 2 ** 31 - 1) };
    const ids = idsOf(await findRows(model, filter, first));
    if (ids.length < this.#limit) return { ids, count: ids.length };
    return { ids, count: await rawCollection(model).countDocuments(filter, read) };
  }

  /** The live rows whose links the owner's own steps would leave behind. */
  async #linksTo(
    owner: AnyModel,
    rows: Row[],
    referrer: Referrer,
    all: CascadeStep[],
  ): Promise<Found> {
    const { model, reference } = referrer;
    const isHere = (other: AnyModel): boolean => collectionOf(other) === collectionOf(model);
    const steps = all.filter(({ foreign }) => !foreign || isHere(foreign));
    const followed = steps.filter((step) => followsPath(step, referrer));
    if (followed.some(({ query, foreign }) => !query && foreign === model))
      return { ids: [], count: 0 };

    const removed = followed.map((step) => conditionOf(step, step.foreign as AnyModel));
    const filter = allOf(
      pointingAt(reference, owner, idsOf(rows)),
      liveRowsOf(model),
      removed.length > 0 ? { $nor: removed } : undefined,
    );
    const others = steps.filter((step) => removesSome(step, referrer));
    if (others.length === 0 && !isHere(owner)) return this.#count(model, filter);

    const owners = new Map(rows.map((row) => [textOf(row._id), row]));
    const options = readFieldsIn(this.reading.session, [reference.path]);
    const found: Found = { ids: [], count: 0 };
    for await (const batch of findInBatches(model, filter, options)) {
      const links = new Map(
        batch.map((row) => {
          const targets = idsAt(row, reference.path).flatMap((id) =>
            toList<Row>(owners.get(textOf(id))),
          );
          // A row's link to itself goes with it.
          const isOther = (target: Row): boolean =>
            !isHere(owner) || !holds(row, '_id', target._id);
          return [textOf(row._id), targets.filter(isOther)];
        }),
      );
      for (const step of others) await this.#dropRemoved(links, step, model, idsOf(batch));
      const blocking = idsOf(batch).filter((id) => links.get(textOf(id))?.length);
      found.count += blocking.length;
      found.ids.push(...blocking.slice(0, this.#limit - found.ids.length));
    }
    return found;
  }

  /** `links` holds, by the id of each referring row, the rows that it points at. */
  async #dropRemoved(
    links: Map<string, Row[]>,
    step: CascadeStep,
    model: AnyModel,
    ids: unknown[],
  ): Promise<void> {
    const targets = [...new Set([...links.values()].flat())];
    if (targets.length === 0) return;
    const removes = (row: Row, target: Row): boolean =>
      step.foreign
        ? step.paths[step.matchAll ? 'every' : 'some']((path) => holds(row, path, target._id))
        : step.paths.some((path) => holds(target, path, row._id));
    const options = readFieldsIn(this.reading.session, step.paths);
    for await (const matched of matchedRowsOf(step, targets, this.reading)) {
      if (collectionOf(matched.model) !== collectionOf(model)) continue;
      for (const row of await findRows(model, allOf(withIds(ids), matched.filter), options)) {
        const left = links.get(textOf(row._id))?.filter((target) => !removes(row, target));
        links.set(textOf(row._id), left ?? []);
      }
    }
  }
}

/**
 * The second look, once the rows are hidden, for a link that was written since the first. The writer
 * of a checked link looks at its target again too, so one of the two sees the other.
 */
export async function assertStillUnlinked(
  owner: AnyModel,
  rows: Row[],
  session: Session,
): Promise<void> {
  // In a transaction, that writer's look conflicts with the deletion.
  if (!guardOf(owner) || session?.inTransaction()) return;
  const blockers = new Blockers(owner, { session }, false);
  await blockers.checkLinks(owner, rows);
  blockers.assertNone();
}
