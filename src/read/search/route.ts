// Paths that cross references, such as `shop.owner.name`.
import { QueryError } from '../../base/errors';
import { isPrototypeKey, isWithin, MAX_PATH_SEGMENTS } from '../../base/paths';
import type { AnyModel } from '../../mongoose/types';
import {
  followPath,
  isDeletionFlag,
  isHashField,
  relatedModel,
  specOf,
  type FieldNode,
  type Link,
  type LinkNode,
  type PathLeg,
} from '../../schema/fields';
import { fieldGuardOf, isEveryRow, visibleOn, type Caller } from '../../schema/rules';

/** One reference or reverse relation on the way. */
export interface Hop {
  from: AnyModel;
  link: LinkNode;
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

/**
 * The hop of a link; undefined where each row or some code decides on the target. `written` is its
 * path with the array positions and Map keys that the caller named.
 */
export function hopOf(from: AnyModel, link: Link, written = link.node.path): Hop | undefined {
  const { node, target, localPath, foreignPath, gives, containers } = link;
  if (!target || !localPath || !foreignPath || typeof node.options.match === 'function')
    return undefined;
  return {
    from,
    link: node,
    to: relatedModel(from, target),
    localField: node.kind === 'virtual' ? localPath : written,
    foreignField: foreignPath,
    isMany: gives !== 'one' || containers.some(({ kind }) => kind === 'array'),
  };
}

const hopAfter = (model: AnyModel, { link, path, rest }: PathLeg): Hop | undefined =>
  link && rest.length > 0 ? hopOf(model, link, path) : undefined;

/** Splits a path at the first link that it runs through. */
export function firstHop(model: AnyModel, path: string): { hop: Hop; rest: string } | undefined {
  if (!path.includes('.')) return undefined;
  const [leg] = followPath(specOf(model.schema).root, path, () => undefined);
  const hop = hopAfter(model, leg);
  return hop && { hop, rest: leg.rest.join('.') };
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
  const own = specOf(start.schema).root.fields.get(fullPath);
  if (own && 'type' in own && !isHashField(own))
    return { hops: [], model: start, path: fullPath, node: own };
  if (!isWellFormed(fullPath)) return undefined;
  const hops: Hop[] = [];
  let model = start;
  const legs = followPath(specOf(start.schema).root, fullPath, (_link, leg) => {
    const hop = hopAfter(model, leg);
    if (!hop) return undefined;
    assertDepth(start, hops.push(hop));
    model = hop.to;
    return specOf(model.schema).root;
  });
  const { nodes, path, rest } = legs.at(-1) as PathLeg;
  const node = nodes.at(-1);
  if (!node || rest.length > 0 || node.kind === 'virtual' || isHashField(node)) return undefined;
  return { hops, model, path, node };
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
  return (
    !isDenied(hops) &&
    hops.every(canCross) &&
    !isDeletionFlag(model.schema, path) &&
    isVisible(model, path)
  );
}

/** The models that routes lead through. */
export const modelsAlong = (routes: (Route | undefined)[]): AnyModel[] =>
  routes.flatMap((route) => route?.hops.map(({ to }) => to) ?? []);
