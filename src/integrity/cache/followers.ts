// Which synced fields, of any model on the connection, copy from a model.
import type { Connection } from 'mongoose';
import { withoutPositions } from '../../base/paths';
import { modelsOn } from '../../mongoose/connections';
import { oncePerModels } from '../../mongoose/pipeline/chains';
import type { AnyModel } from '../../mongoose/types';
import { findModel, settingsOf, softDeletes, type Link } from '../../schema/fields';
import { derivedFieldsOf, type DerivedField } from './derived';
import type { PathPart } from './sources';

export interface Follower {
  readonly field: DerivedField;
  /** From the copy's model up to the model before the source. */
  readonly approach: readonly PathPart[];
  /** The path in the source's rows by which they are found. */
  readonly foreignPath: string;
  /** The paths of the source that matter; undefined for a getter, which may read any. */
  readonly reads: readonly string[] | undefined;
}

function followersIn(model: AnyModel): [collection: string, Follower][] {
  // The base model's writes reach the rows of its discriminators.
  const base = model.baseModelName ? findModel(model, model.baseModelName) : undefined;
  const isInherited = ({ name, isReadByRule }: DerivedField): boolean =>
    !!base &&
    derivedFieldsOf(base).some((it) => it.name === name && it.isReadByRule === isReadByRule);
  const fields = derivedFieldsOf(model).filter((field) => field.sync && !isInherited(field));

  return fields.flatMap((field) =>
    field
      .parts()
      .slice(1)
      .map(({ model: source, path, isComputed }, i): [string, Follower] => {
        const approach = field.parts().slice(0, i + 1);
        const { foreignPath } = approach[i]?.link as Link;
        const state = softDeletes(source.schema) ? ['deleted'] : [];
        const reads = isComputed ? undefined : [withoutPositions(path), foreignPath, ...state];
        return [source.collection.name, { field, approach, foreignPath, reads }];
      }),
  );
}

function byCollection(connection: Connection): Map<string, Follower[]> {
  const followers = new Map<string, Follower[]>();
  const caching = modelsOn(connection).filter(({ schema }) => settingsOf(schema).cache.length > 0);
  for (const [collection, follower] of caching.flatMap(followersIn))
    followers.set(collection, [...(followers.get(collection) ?? []), follower]);
  return followers;
}

/** Worked out at the first write after a model has come or gone, so load order is of no account. */
const followersOn = oncePerModels(byCollection);

export function followersOf({ db, collection }: AnyModel): readonly Follower[] {
  return followersOn(db).get(collection.name) ?? [];
}
