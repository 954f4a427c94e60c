// Follows the path of a cached field from model to model. It needs schemas, and no database.
import type { Schema } from 'mongoose';
import { isIndex, joinPath } from '../../base/paths';
import { didYouMean } from '../../base/suggest';
import { followPath, type PathLeg } from './follow-path';
import type { Link } from './links';
import { fieldsBelow, partsOf, storedNodeAt } from './lookup';
import { reflectSchema } from './reflect';

/** Finds the schema of a model by its name. */
export type SchemaLookup = (name: string) => Schema | undefined;

/** The part of a cached field's path that lies in one model. */
export interface Leg extends PathLeg {
  readonly schema: Schema;
  /** Where a row holds the value or, with a link, the keys of the next model's rows. */
  readonly path: string;
  /** The value comes from a getter, which may read any field. */
  readonly isComputed: boolean;
}

export interface CopyRoute {
  /** As far as the path could be followed. Only a leg that is crossed has a link. */
  readonly legs: readonly Leg[];
  /** The model that is not loaded yet. */
  readonly awaits?: string;
  /** How to mend a path that leads nowhere. */
  readonly fault?: string;
}

/** A path that ends in a reference copies the id. */
const isCrossed = ({ link, rest }: PathLeg): boolean =>
  !!link && (link.node.kind === 'virtual' || rest.length > 0);

function faultOfLink(
  { node, target, localPath, gives }: Link,
  { root, rest }: PathLeg,
): string | undefined {
  if (!target || ('refPath' in node && node.refPath) || !storedNodeAt(root, localPath))
    return `"${node.path}" does not lead to one known model.`;
  if (node.kind === 'virtual' && (node.options.match ?? node.options.options))
    return `The Virtual "${node.path}" has query options, which a copy cannot follow.`;
  return gives === 'count' && rest.length > 0 ? `"${node.path}" is a count.` : undefined;
}

function faultOf(leg: PathLeg): string | undefined {
  const { root, nodes, path, link, rest } = leg;
  if (link && isCrossed(leg)) return faultOfLink(link, leg);
  const last = nodes.at(-1);
  if (last?.kind === 'virtual') return undefined;
  if (!last || rest.length > 0) {
    const known = fieldsBelow(root).map((node) => node.path);
    const missing = joinPath(path, rest[0] ?? '');
    return `There is no field "${missing}". ${didYouMean(missing, known) ?? ''}`.trim();
  }
  const hashed = [last, ...partsOf(last)].find(({ options }) => options.hash);
  return hashed && `"${hashed.path}" is a hash, which is never copied.`;
}

export function copyRouteOf(schema: Schema, fullPath: string, lookup: SchemaLookup): CopyRoute {
  const schemas = [schema];
  const followed = followPath(reflectSchema(schema), fullPath, ({ target = '' }, leg) => {
    const next = isCrossed(leg) && !faultOf(leg) ? lookup(target) : undefined;
    if (next) schemas.push(next);
    return next && reflectSchema(next);
  });
  const legs = followed.map((leg, i): Leg => {
    const link = isCrossed(leg) ? leg.link : undefined;
    const isVirtual = leg.nodes.at(-1)?.kind === 'virtual';
    const path = !isVirtual ? leg.path : (link?.localPath ?? [leg.path, ...leg.rest].join('.'));
    return { ...leg, schema: schemas[i] as Schema, path, link, isComputed: isVirtual && !link };
  });
  const fault = faultOf(followed.at(-1) as PathLeg);
  return fault ? { legs: legs.slice(0, -1), fault } : { legs, awaits: legs.at(-1)?.link?.target };
}

/** Whether the path has several values for one row. */
export function givesList({ legs }: CopyRoute): boolean {
  return legs.some(({ nodes, path, link }) => {
    if (link && nodes.at(-1)?.kind === 'virtual') return link.gives === 'many';
    const segments = path.split('.');
    return nodes.some(({ kind }, i) => kind === 'array' && !isIndex(segments[i + 1] ?? ''));
  });
}
