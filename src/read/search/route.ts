// Paths that cross references, such as `shop.owner.name`.
import { QueryError } from '../../base/errors';
import { isPrototypeKey, isWithin, joinPath, MAX_PATH_SEGMENTS } from '../../base/paths';
import type { AnyModel } from '../../mongoose/types';
import {
  innermost,
  isHashField,
  nodeAt,
  relatedModel,
  specOf,
  storedNodeAt,
  trailOf,
  type FieldNode,
  type ModelSpec,
} from '../../schema/fields';
import { fieldGuardOf, isEveryRow, visibleOn, type Caller } from '../../schema/rules';
import { asLink, targetNameOf, type Link } from '../include';

/** One reference or reverse relation on the way. */
export interface Hop {
  from: AnyModel;
  link: Link;
  to: AnyModel;
  /** The paths that tie a row of `from` to the rows of `to`. */
  localField: string;
  foreignField: string;
  /** Whether one row can have several targets. */
  isMany: boolean;
}

export interface Route {
  hops: Hop[];
  /** The model at the end, and the stored field there. */
  model: AnyModel;
  path: string;
  node: FieldNode;
}

/** Clients know `_id` as `id`. */
export function storedPath(spec: ModelSpec, path: string): string {
  const underscored = path.replace(/(^|\.)id$/, '$1_id');
  return underscored !== path && !nodeAt(spec.root, path) && nodeAt(spec.root, underscored)
    ? underscored
    : path;
}

/**
 * The hop of a link; undefined where each row or some code decides on the target. `written` is its
 * path with the array positions and Map keys that the caller named.
 */
export function hopOf(from: AnyModel, link: Link, written = link.path): Hop | undefined {
  const name = targetNameOf(link);
  const { localField, foreignField, justOne } =
    link.kind === 'virtual'
      ? link.relation
      : { localField: written, foreignField: '_id', justOne: true };
  if (!name || !localField || !foreignField || typeof link.options.match === 'function')
    return undefined;
  const trail = trailOf(specOf(from.schema).root, link.path);
  const inArray = trail.some(({ kind }) => kind === 'array');
  // A virtual names a field of the subdocument that declares it.
  const holder = trail
    .map(innermost)
    .findLast((node) => node.kind === 'object' && node.subdocument);
  return {
    from,
    link,
    to: relatedModel(from, name),
    localField: link.kind === 'virtual' ? joinPath(holder?.path ?? '', localField) : localField,
    foreignField,
    isMany: inArray || !justOne,
  };
}

/** Splits a path at the first link that it runs through. */
export function firstHop(model: AnyModel, path: string): { hop: Hop; rest: string } | undefined {
  const trail = trailOf(specOf(model.schema).root, path);
  const segments = path.split('.');
  const link =
    trail.length < segments.length && trail.length > 0 && asLink(trail.at(-1) as FieldNode);
  const hop = link && hopOf(model, link, segments.slice(0, trail.length).join('.'));
  return hop ? { hop, rest: segments.slice(trail.length).join('.') } : undefined;
}

export function assertDepth(model: AnyModel, hops: number): void {
  const { includeDepth } = specOf(model.schema).limits;
  if (hops > includeDepth)
    throw new QueryError(
      `A path cannot cross more than ${includeDepth} references (limits.includeDepth).`,
    );
}

export function isWellFormed(path: string): boolean {
  const segments = path.split('.');
  return (
    segments.length <= MAX_PATH_SEGMENTS &&
    segments.every((segment) => /^[^$\0][^\0]*$/.test(segment) && !isPrototypeKey(segment))
  );
}

/** Follows a path to a stored field; undefined if there is none. */
export function routeOf(start: AnyModel, fullPath: string): Route | undefined {
  if (!isWellFormed(fullPath)) return undefined;
  const hops: Hop[] = [];
  let [model, path] = [start, fullPath];
  for (let step = firstHop(model, path); step; step = firstHop(model, path)) {
    assertDepth(start, hops.push(step.hop));
    [model, path] = [step.hop.to, step.rest];
  }
  const spec = specOf(model.schema);
  const node = storedNodeAt(spec.root, storedPath(spec, path));
  if (isHashField(node)) return undefined;
  return node && { hops, model, path: storedPath(spec, path), node };
}

/** What `include.deny` keeps from a request's includes, it keeps from its filters and sorts too. */
export function isDenied(hops: readonly Hop[]): boolean {
  return hops.some(({ from }, start) => {
    const path = hops
      .slice(start)
      .map(({ link }) => link.path)
      .join('.');
    return specOf(from.schema).include.deny.some((denied) => isWithin(path, denied));
  });
}

/** Whether the caller can read every field of a route on every row, as a sort or a summary needs. */
export function isAlwaysVisible({ hops, model, path }: Route, caller: Caller): boolean {
  const isVisible = (owner: AnyModel, field: string): boolean =>
    isEveryRow(visibleOn(specOf(owner.schema), field, caller));
  const canCross = ({ from, link, to, localField, foreignField }: Hop): boolean =>
    fieldGuardOf(specOf(from.schema), link, 'read', caller)?.allows(caller) !== false &&
    isVisible(from, localField) &&
    isVisible(to, foreignField);
  return !isDenied(hops) && hops.every(canCross) && path !== 'deleted' && isVisible(model, path);
}
