import takeWhile from 'lodash/takeWhile';
import { BoundedCache, oncePer } from '../../base/memo';
import { pathsOf, toPathTree } from '../../base/path-trees';
import { isWithin, overlaps } from '../../base/paths';
import type { AnyModel } from '../../mongoose/types';
import {
  fieldsBelow,
  flagKeyOf,
  hasComputedFields,
  innermost,
  isDeselected,
  isNamedLink,
  selectablePathOf,
  specOf,
  storedNodeAt,
  trailOf,
  typePathsFor,
  type ModelSpec,
} from '../../schema/fields';
import { isEverReadable, rulePathsOf, type Caller } from '../../schema/rules';
import type { IncludePlan } from './plan';

export type Projection = Record<string, 0 | 1>;

/** The stored paths that loading the plan's references reads. */
export function linkPathsOf(plan: IncludePlan): string[] {
  return [...plan.children.values()].flatMap(({ link }) => {
    const { node, path, localPath, typePath } = link;
    const typePaths = typePath ? typePathsFor(path, typePath) : [];
    if (!isNamedLink(link))
      return [selectablePathOf(link), ...typePaths.filter((it) => !it.includes('$'))];
    return [
      localPath,
      ...(node.kind === 'virtual' ? [node.relation.localField] : []),
      ...typePaths,
    ];
  });
}

/** Naming a path fetches it despite `select: false`, which an include path must never do. */
function fetchable(spec: ModelSpec, path: string): string[] {
  const node = storedNodeAt(spec.root, path);
  if (!node || trailOf(spec.root, path).some(isDeselected)) return [];
  const inner = innermost(node);
  if (inner.kind !== 'object' || !fieldsBelow(inner).some(isDeselected)) return [path];
  return [...inner.fields.values()].flatMap((field) => fetchable(spec, field.path));
}

/** Asking for their ids brings the subdocuments along a path, even when nothing else in them is wanted. */
function idsAlong(spec: ModelSpec, path: string): string[] {
  const trail = trailOf(spec.root, path);
  return takeWhile(trail, (node) => !isDeselected(node))
    .map(innermost)
    .filter((node) => node.kind === 'object' && node.subdocument)
    .map((node) => `${node.path}._id`);
}

export interface Fetching {
  /** `lean` rows are the caller's own; a `document` also needs the fields of its rules and its saves. */
  as: 'lean' | 'document' | 'row to serialize';
  /** Paths that the loader reads. */
  needed?: string[];
  /** With rows to serialize, what this caller can never read is not fetched. */
  caller?: Caller;
}

const guardedFieldsOf = oncePer((spec: ModelSpec) =>
  fieldsBelow(spec.root).filter(({ kind, access }) => kind !== 'virtual' && access.read.length > 0),
);

const projectionsOf = oncePer<IncludePlan, BoundedCache<Projection | undefined>>(
  () => new BoundedCache(20),
);

/** What to fetch for a plan; undefined for everything. The plan's view leaves out what was fetched besides. */
export function projectionOf(
  model: AnyModel,
  plan: IncludePlan,
  { as, needed = [], caller }: Fetching,
): Projection | undefined {
  const spec = specOf(model.schema);
  const hidden: string[] = [];
  if (caller && as === 'row to serialize')
    for (const node of guardedFieldsOf(spec))
      if (!isEverReadable(spec, node, caller)) hidden.push(node.path);
  if (
    (!plan.only && !plan.without && hidden.length === 0) ||
    (as === 'document' && hasComputedFields(spec))
  )
    return undefined;
  // No path has a null byte.
  const key = `${model.modelName}\0${as}\0${needed.join('\0')}\0\0${hidden.join('\0')}`;
  return projectionsOf(plan).get(key, () =>
    buildProjection(spec, plan, as === 'lean', needed, hidden),
  );
}

const toProjection = (paths: string[], value: 0 | 1): Projection =>
  Object.fromEntries(pathsOf(toPathTree(paths)).map((path) => [path, value]));

/** The paths that select `path` less the `excluded` ones; a projection cannot both include and exclude. */
function subtract(spec: ModelSpec, path: string, excluded: string[]): string[] {
  if (excluded.some((other) => isWithin(path, other))) return [];
  const node = innermost(storedNodeAt(spec.root, path) ?? spec.root);
  if (node.kind !== 'object' || !excluded.some((other) => isWithin(other, path))) return [path];
  return [...node.fields.values()].flatMap((field) => subtract(spec, field.path, excluded));
}

function buildProjection(
  spec: ModelSpec,
  plan: IncludePlan,
  isLean: boolean,
  needed: string[],
  hidden: string[],
): Projection | undefined {
  const { versionKey, discriminatorKey } = spec.schema.options as Record<string, string>;
  const forDocument = isLean
    ? []
    : [
        ...rulePathsOf(spec),
        ...Object.keys(flagKeyOf(spec.schema)),
        versionKey || '_id',
        discriminatorKey || '_id',
      ];
  const required = ['_id', ...needed, ...linkPathsOf(plan), ...forDocument];
  const canGo = (path: string): boolean =>
    !!storedNodeAt(spec.root, path) &&
    !path.endsWith('_id') &&
    !required.some((other) => overlaps(other, path));
  const excluded = pathsOf(plan.without ?? toPathTree([])).filter(canGo);
  const unreadable = hidden.filter(canGo);

  if (!plan.only) {
    // Mongoose adds its own exclusions, and the server refuses one that lies inside another.
    const paths = [...excluded, ...unreadable].filter(
      (path) => !trailOf(spec.root, path).some(isDeselected),
    );
    return paths.length > 0 ? toProjection(paths, 0) : undefined;
  }
  const wanted = [...pathsOf(plan.only), ...required];
  const values = wanted
    .flatMap((path) => subtract(spec, path, excluded))
    .flatMap((path) => fetchable(spec, path))
    .filter((path) => !unreadable.some((other) => isWithin(path, other)));
  const isLeftOut = (path: string): boolean =>
    [...excluded, ...unreadable].some((other) => isWithin(path, other));
  return toProjection(
    [
      '_id',
      ...values,
      ...wanted.flatMap((path) => idsAlong(spec, path)).filter((path) => !isLeftOut(path)),
    ],
    1,
  );
}
