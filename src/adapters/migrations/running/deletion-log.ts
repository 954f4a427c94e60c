// The log of deletions names paths and models, and a restore goes by them, so they follow a migration.
import escapeRegExp from 'lodash/escapeRegExp';
import type { mongo } from 'mongoose';
import { allOf, type Filter } from '../../../base/filters';
import { ANY_KEY } from '../../../base/paths';
import type { Row } from '../../../base/values';
import { EVERY_ELEMENT, indexPathOf, listDepthOf } from '../step-paths';
import type { FieldStep, StepsByKind } from '../steps';
import type { StoredRow } from './batches';
import { changeAt, either, someAt, withValue, withValueAt, type Expression } from './expressions';
import type { MigrationLock } from './lock';

const LOG = 'modeldef_changes';

const afterKeys = (path: string): string => path.split(`${ANY_KEY}.`).at(-1) as string;

/** The log has a Map's keys in its paths. This captures what stands before and after the field. */
function patternOfLogged(path: string): RegExp {
  const keys = path
    .slice(0, -afterKeys(path).length)
    .split(ANY_KEY)
    .map(escapeRegExp)
    .join('[^.]+');
  return new RegExp(`^(${keys})${escapeRegExp(afterKeys(path))}($|\\..*)`);
}

const isLoggedWithin = (input: Expression, path: string): Expression => ({
  $regexMatch: { input, regex: patternOfLogged(path) },
});

export class DeletionLogEditor {
  readonly #log: mongo.Collection<StoredRow>;

  constructor(
    private readonly db: mongo.Db,
    private readonly lock: MigrationLock,
  ) {
    this.#log = db.collection(LOG);
  }

  async #update(filter: Filter, update: Row | Row[], collection = this.#log): Promise<void> {
    if (!(await collection.findOne(filter, { projection: { _id: 1 } }))) return;
    await this.lock.fenced(
      async (inTime) =>
        (await collection.updateMany(allOf(filter, inTime), update)).matchedCount > 0,
    );
  }

  /** Changes the paths in the entries of `models`, wherever `segments` finds one. */
  async #movePaths(models: string[], segments: string[], from: string, to: string): Promise<void> {
    const isMoved = (path: string): Expression => isLoggedWithin(path, from);
    const moved = (path: string): Expression =>
      withValue({ $regexFind: { input: path, regex: patternOfLogged(from) } }, (found) =>
        either(
          found,
          {
            $concat: [
              { $first: `${found}.captures` },
              afterKeys(to),
              { $last: `${found}.captures` },
            ],
          },
          path,
        ),
      );
    const filter = { model: { $in: models }, $expr: someAt('$$ROOT', segments, isMoved) };
    await this.#update(filter, [{ $replaceWith: changeAt('$$ROOT', segments, moved) }]);
  }

  async #rename(models: string[], from: string, to: string): Promise<void> {
    for (const list of ['where', 'links'])
      await this.#movePaths(models, [list, EVERY_ELEMENT, 'path'], from, to);
    const snapshots = ['links', EVERY_ELEMENT, 'snapshots', EVERY_ELEMENT];
    const isNamed = (entry: string): Expression => ({ $eq: [{ $first: entry }, from] });
    const renamed = (entry: string): Expression =>
      either(isNamed(entry), [to, { $last: entry }], entry);
    await this.#update({ model: { $in: models }, $expr: someAt('$$ROOT', snapshots, isNamed) }, [
      { $replaceWith: changeAt('$$ROOT', snapshots, renamed) },
    ]);
  }

  /** What was cut from a field that is dropped, or copied into one, must not come back with a restore. */
  async #drop(models: string[], path: string): Promise<void> {
    const isInside = (name: Expression): Expression => isLoggedWithin(name, path);
    const lists: [string[], (item: string) => Expression][] = [
      [['links', EVERY_ELEMENT], (link) => isInside(`${link}.path`)],
      [
        ['links', EVERY_ELEMENT, 'snapshots', EVERY_ELEMENT],
        (entry) => isInside({ $first: entry }),
      ],
    ];
    for (const [segments, isGone] of lists) {
      const kept = changeAt('$$ROOT', segments, (item) => either(isGone(item), '$$REMOVE', item));
      await this.#update({ model: { $in: models }, $expr: someAt('$$ROOT', segments, isGone) }, [
        { $replaceWith: kept },
      ]);
    }
  }

  /** A link that was cut from one value comes back into a list, and the other way round. */
  async #convert(
    models: string[],
    { collection, convert, to }: StepsByKind['convert'],
  ): Promise<void> {
    const path = indexPathOf(convert);
    const isToList = listDepthOf(to) > 0;
    const own = { model: { $in: models }, 'links.path': path };
    if (isToList && !convert.includes('$')) {
      for await (const { links } of this.#log.find<{ links: Row[] }>(own)) {
        const ids = links.filter((link) => link.path === path).map(({ row }) => row);
        await this.#update(
          { _id: { $in: ids }, [path]: { $exists: false } },
          { $set: { [path]: [] } },
          this.db.collection(collection),
        );
      }
    }
    const positions = (link: string): Expression =>
      isToList ? { $ifNull: [`${link}.positions`, [0]] } : '$$REMOVE';
    const changed = changeAt('$$ROOT', ['links', EVERY_ELEMENT], (link) =>
      either(
        { $eq: [`${link}.path`, path] },
        withValueAt(link, ['positions'], positions(link)),
        link,
      ),
    );
    await this.#update(own, [{ $replaceWith: changed }]);
  }

  /** `models` are those whose rows the step changes. */
  async follow(step: FieldStep, models: string[]): Promise<void> {
    if ('rename' in step)
      await this.#rename(models, indexPathOf(step.rename), indexPathOf(step.to));
    else if ('drop' in step) await this.#drop(models, indexPathOf(step.drop));
    else if ('convert' in step) await this.#convert(models, step);
  }

  async renameModel({ renameModel: from, to }: StepsByKind['renameModel']): Promise<void> {
    for (const key of ['model', 'target'])
      await this.#update({ [key]: from }, { $set: { [key]: to } });
    await this.#update(
      { model: from },
      { $set: { model: to } },
      this.db.collection('modeldef_operations'),
    );
  }
}
