// The queries by which one model's caches and `onDelete` find the rows of another.
import { equalitiesOf, type Filter } from '../../../base/filters';
import { withoutPositions } from '../../../base/paths';
import type { Row } from '../../../base/values';
import { referrersOf } from '../../../integrity/on-delete';
import type { AnyModel } from '../../../mongoose/types';
import type { JsonPath } from '../../../schema/definition';
import {
  copyRouteOf,
  findModel,
  specOf,
  storedLinksAt,
  storedNodeAt,
} from '../../../schema/fields';

export interface GeneratedQuery {
  /** Starts a sentence. */
  purpose?: string;
  /** The model that is queried. */
  on: AnyModel;
  filter: Filter;
  sort?: Row;
  collation?: Row;
  hasKeyword?: boolean;
  at: JsonPath;
}

/** None where the model or the path is unknown, or where no index can help: each is reported as that. */
export function lookUp(
  purpose: string,
  on: AnyModel | undefined,
  path: string,
  at: JsonPath,
): GeneratedQuery[] {
  if (!on) return [];
  const { root } = specOf(on.schema);
  const links = storedLinksAt(root, path);
  if (!storedNodeAt(root, path) || links.some(({ scanPath }) => scanPath)) return [];
  const paths = links.length > 0 ? links.map((link) => link.path) : [path];
  return paths.map((each) => ({ purpose, on, filter: { [each]: '?' }, at }));
}

/** A change of a source is followed back along each link of the path. */
export function cacheLookUps(model: AnyModel): GeneratedQuery[] {
  const synced = specOf(model.schema).cache.filter(({ sync }) => sync);
  return synced.flatMap(({ name, path }) => {
    const { legs } = copyRouteOf(model.schema, path, (target) => findModel(model, target)?.schema);
    return legs.flatMap((leg, i) => {
      const holder = i === 0 ? model : findModel(model, legs[i - 1]?.link?.target ?? '');
      return leg.link
        ? lookUp(`Syncing "${name}"`, holder, withoutPositions(leg.path), ['cache', name])
        : [];
    });
  });
}

export function deletionLookUps(model: AnyModel): GeneratedQuery[] {
  const { steps = [], guard } = specOf(model.schema).onDelete ?? {};
  const cascades = steps.flatMap(
    ({ ref, paths, to = {}, matchAll, orphansOnly }, i): GeneratedQuery[] => {
      const at = ['onDelete', 'clean', i];
      const on = ref ? findModel(model, ref) : orphansOnly ? model : undefined;
      const purpose = `The cascade to ${ref ?? 'orphans'}`;
      const each = paths.flatMap((path) => lookUp(purpose, on, path, at));
      const together = Object.assign({}, ...each.map(({ filter }) => filter)) as Filter;
      const filter = equalitiesOf(to);
      return [
        ...(matchAll && on ? [{ purpose, on, filter: together, at }] : each),
        { purpose: 'Finding the row to reassign to', on: model, filter, at: [...at, 'to'] },
      ];
    },
  );
  const isListed = ({ modelName }: AnyModel): boolean =>
    !!guard?.models.some(({ name }) => name === modelName);
  const blockers = (guard ? referrersOf(model) : []).filter(
    (it) => isListed(it.model) === (guard?.mode === 'only'),
  );
  return [
    ...cascades,
    ...blockers.flatMap(({ model: on, reference }) =>
      lookUp(`Looking for references from ${on.modelName}`, on, reference.path, [
        'onDelete',
        'errorOnReferenced',
      ]),
    ),
  ];
}
