// Reads the values that cached fields copy: one query per model on the way, for any number of rows.
import chunk from 'lodash/chunk';
import uniqBy from 'lodash/uniqBy';
import type { Filter } from '../../base/filters';
import { projectionFor } from '../../base/paths';
import { isList, keyOf, type Row } from '../../base/values';
import { findRows } from '../../mongoose/collections';
import { ownRowsOf } from '../../mongoose/discriminators';
import type { AnyModel, Session } from '../../mongoose/types';
import { liveRows, nodeAt, trailOf, type Leg, type Link } from '../../schema/fields';
import { gather, isMissing, pick, plain, wholePath } from './values';

const KEYS_PER_READ = 5000;

/** A leg of a path, with the model that it lies in. */
export interface PathPart extends Leg {
  readonly model: AnyModel;
}

/** A deleted source counts as missing. */
export const liveRowsOf = (model: AnyModel): Filter => ({
  ...ownRowsOf(model),
  ...liveRows(model.schema),
});

export const keysIn = (row: Row, path: string): unknown[] =>
  gather([pick(row, path.split('.'))]).flat(Infinity);

export const distinctKeysIn = (rows: Row[], path: string): unknown[] =>
  uniqBy(
    rows.flatMap((row) => keysIn(row, path)),
    keyOf,
  );

/** What an older row that lacks the field reads as. A computed default differs from read to read. */
function fixedDefaultAt({ root, path }: PathPart): unknown {
  const node = nodeAt(root, path);
  if (node?.kind !== 'scalar' || typeof node.options.default === 'function') return undefined;
  const parents = trailOf(root, path).slice(0, -1);
  const isAlwaysThere = parents.every((parent) => parent.kind === 'object' && !parent.subdocument);
  return isAlwaysThere ? node.options.default : undefined;
}

export function valueOn(part: PathPart, row: Row): unknown {
  const { model, path, isComputed } = part;
  if (!isComputed) {
    const value = pick(row, path.split('.'));
    return value === undefined ? fixedDefaultAt(part) : value;
  }
  try {
    return plain(model.hydrate(row).get(path));
  } catch {
    // A getter that cannot cope with one row must not stop the writes to all.
    return undefined;
  }
}

/** One look at the sources. Paths that pass through the same rows share their reads. */
export class Sources {
  readonly #reads = new Map<string, Promise<Row[]>>();

  /** `parts` are all that may be read, so that one read can fetch what each of them needs. */
  constructor(
    readonly session: Session,
    private readonly parts: () => readonly PathPart[],
  ) {}

  /** The value at the end of the parts, for each of the rows of the first. */
  async follow([part, ...rest]: readonly PathPart[], rows: Row[]): Promise<unknown[]> {
    const [here, next] = [part as PathPart, rest[0]];
    const { link } = here;
    if (!link || !next) return rows.map((row) => valueOn(here, row));

    const targets = await this.#targets(next.model, link, distinctKeysIn(rows, here.path));
    const values = await this.follow(rest, targets);
    const byKey = new Map<string, unknown[]>();
    targets.forEach((target, i) => {
      for (const key of new Set(keysIn(target, link.foreignPath).map(keyOf))) {
        if (!byKey.get(key)?.push(values[i])) byKey.set(key, [values[i]]);
      }
    });

    const isRelation = link.foreignPath !== '_id';
    return rows.map((row) => {
      const found = keysIn(row, here.path).flatMap((key) => byKey.get(keyOf(key)) ?? []);
      if (link.gives === 'count') return found.length;
      const held = valueOn(here, row);
      if (isMissing(held)) return undefined;
      return link.gives === 'many' || (isList(held) && !isRelation) ? gather(found) : found[0];
    });
  }

  /** For each of the rows, whether a reference on the way is set and leads to no live row. */
  async areLost([here, ...rest]: readonly PathPart[], rows: Row[]): Promise<boolean[]> {
    const [link, next] = [here?.link, rest[0]];
    if (!here || !link || !next) return rows.map(() => false);
    const targets = await this.#targets(next.model, link, distinctKeysIn(rows, here.path));
    const areLost = await this.areLost(rest, targets);
    const keysOf = (list: Row[]): Set<string> =>
      new Set(distinctKeysIn(list, link.foreignPath).map(keyOf));
    const [found, lost] = [keysOf(targets), keysOf(targets.filter((_, i) => areLost[i]))];
    const isLost = (key: string): boolean =>
      lost.has(key) || (link.foreignPath === '_id' && !found.has(key));
    return rows.map((row) => keysIn(row, here.path).map(keyOf).some(isLost));
  }

  #targets(model: AnyModel, link: Link, keys: unknown[]): Promise<Row[]> {
    const id = keyOf([model.modelName, link.foreignPath, keys]);
    const read = this.#reads.get(id) ?? this.#read(model, link, keys);
    this.#reads.set(id, read);
    return read;
  }

  async #read(model: AnyModel, { foreignPath }: Link, keys: unknown[]): Promise<Row[]> {
    const parts = this.parts().filter((part) => part.model === model);
    const paths = parts.flatMap(({ root, path }) =>
      [path, foreignPath].map((one) => wholePath(root, one)),
    );
    const options = {
      session: this.session,
      readPreference: 'primary',
      projection: parts.some(({ isComputed }) => isComputed) ? undefined : projectionFor(paths),
      sort: foreignPath === '_id' ? undefined : { _id: 1 },
    };
    const pages: Row[][] = [];
    for (const some of chunk(keys, KEYS_PER_READ))
      pages.push(
        await findRows(model, { [foreignPath]: { $in: some }, ...liveRowsOf(model) }, options),
      );
    return pages.length > 1 ? uniqBy(pages.flat(), ({ _id }) => keyOf(_id)) : pages.flat();
  }
}
