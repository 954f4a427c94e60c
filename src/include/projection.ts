import { rulePathsOf } from '../access/rule-paths';
import { hasGetters } from '../serialize/serializer';
import { pathsOf, toPathTree } from '../serialize/view';
import { fieldsBelow, innermost, isDeselected, storedNodeAt, trailOf } from '../spec/lookup';
import type { ModelSpec } from '../spec/model-spec';
import type { FieldNode } from '../spec/nodes';
import { oncePer } from '../util/memo';
import { joinPath, overlaps } from '../util/paths';
import type { Plan } from './plan';

export type Projection = Record<string, 0 | 1>;

/** Whether code computes part of the output, from fields that we cannot know. */
export const hasComputedFields = oncePer((spec: ModelSpec): boolean =>
  fieldsBelow(spec.root).some(
    (node) =>
      (node.kind === 'virtual' && !node.relation) ||
      hasGetters(node) ||
      hasGetters(innermost(node)),
  ),
);

/** The stored paths that loading the plan's references reads. */
export function linkPathsOf(plan: Plan): string[] {
  return [...plan.children].flatMap(([path, { link }]) => {
    const parent = path.split('.').slice(0, -1).join('.');
    const { refPath } = link.options;
    const own =
      link.kind === 'virtual'
        ? [link.relation.localField, joinPath(parent, link.relation.localField)]
        : [path];
    return typeof refPath === 'string' ? [...own, refPath, joinPath(parent, refPath)] : own;
  });
}

/** Naming a path fetches it despite `select: false`, which an include path must never do. */
function fetchable(spec: ModelSpec, path: string): string[] {
  const trail = trailOf(spec.root, path);
  const node = storedNodeAt(spec.root, path);
  if (!node || trail.some(isDeselected)) return [];
  const ids = trail
    .slice(0, -1)
    .map(innermost)
    .filter((step) => step.kind === 'object' && step.fields.has('_id'))
    .map((step) => `${step.path}._id`);
  const inner = innermost(node);
  if (inner.kind !== 'object' || !fieldsBelow(inner).some(isDeselected)) return [path, ...ids];
  return [...inner.fields.values()].flatMap((field: FieldNode) => fetchable(spec, field.path));
}

/**
 * What to fetch for a plan; undefined for everything. A document also gets the fields that its
 * rules and its saves need, which its view then leaves out. `needed` are paths that the loader reads.
 */
export function projectionOf(
  spec: ModelSpec,
  plan: Plan,
  isLean: boolean,
  needed: string[] = [],
): Projection | undefined {
  if ((!plan.only && !plan.without) || (!isLean && hasComputedFields(spec))) return undefined;

  const { versionKey, discriminatorKey } = spec.schema.options as Record<string, string>;
  const forDocument = isLean
    ? []
    : [...rulePathsOf(spec), 'deleted', versionKey || '_id', discriminatorKey || '_id'];
  const required = ['_id', ...needed, ...linkPathsOf(plan), ...forDocument];
  const excluded = pathsOf(plan.without ?? toPathTree([])).filter(
    (path) =>
      storedNodeAt(spec.root, path) &&
      !path.endsWith('_id') &&
      !required.some((other) => overlaps(other, path)),
  );
  const toProjection = (paths: string[], value: 0 | 1): Projection =>
    Object.fromEntries(pathsOf(toPathTree(paths)).map((path) => [path, value]));

  if (!plan.only) {
    // Mongoose adds its own exclusions, and the server refuses one that lies inside another.
    const isSafe = (path: string): boolean => !trailOf(spec.root, path).some(isDeselected);
    return excluded.some(isSafe) ? toProjection(excluded.filter(isSafe), 0) : undefined;
  }
  const subtract = (path: string): string[] => {
    if (!excluded.some((other) => overlaps(other, path))) return [path];
    if (excluded.some((other) => other.length <= path.length && overlaps(other, path))) return [];
    const node = innermost(storedNodeAt(spec.root, path) ?? spec.root);
    return node.kind === 'object'
      ? [...node.fields.values()].flatMap((field) => subtract(field.path))
      : [path];
  };
  const wanted = [...pathsOf(plan.only).flatMap(subtract), ...required];
  return toProjection(['_id', ...wanted.flatMap((path) => fetchable(spec, path))], 1);
}
