// Follows a path such as `shop.owner.name` from model to model. It needs no database.

import { linkOf, type Link } from './links';
import { nodeAt, trailOf } from './lookup';
import type { FieldNode, ObjectNode } from './nodes';

/** The part of a path that lies in one model. */
export interface PathLeg {
  readonly root: ObjectNode;
  /** The fields that the path names in this model, one per segment, as far as they exist. */
  readonly nodes: readonly FieldNode[];
  /** Their path, with the positions and keys that were written. */
  readonly path: string;
  /** The link that the last of them is. */
  readonly link?: Link;
  /** The segments behind them: a path of the link's target, or else one that does not exist. */
  readonly rest: readonly string[];
}

/** Clients know `_id` as `id`. */
export function storedPath(root: ObjectNode, path: string): string {
  if (!path.endsWith('id')) return path;
  const underscored = path.replace(/(^|\.)id$/, '$1_id');
  return underscored !== path && !nodeAt(root, path) && nodeAt(root, underscored)
    ? underscored
    : path;
}

/**
 * The legs of a path. At each link, `cross` gives the fields of the model behind it, or undefined to
 * stop there. A path that is crossed at its very end means the targets' ids.
 */
export function followPath(
  root: ObjectNode,
  fullPath: string,
  cross: (link: Link, leg: PathLeg) => ObjectNode | undefined,
): [PathLeg, ...PathLeg[]] {
  const stored = storedPath(root, fullPath);
  const segments = stored.split('.');
  const nodes = trailOf(root, stored);
  const link = linkOf(root, nodes.at(-1));
  const rest = segments.splice(nodes.length);
  const leg = { root, nodes, path: segments.join('.'), link, rest };
  const next = link && cross(link, leg);
  return next ? [leg, ...followPath(next, rest.length > 0 ? rest.join('.') : '_id', cross)] : [leg];
}
