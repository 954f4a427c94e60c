// Follows the path of a cached field from model to model. It needs schemas, and no database.
import type { Schema } from 'mongoose';
import { isIndex } from '../../base/paths';
import { didYouMean } from '../../base/suggest';
import { childOf, fieldsBelow, innermost, storedNodeAt, trailOf } from './lookup';
import type { FieldNode, ObjectNode } from './nodes';
import { reflectSchema } from './reflect';

/** Finds the schema of a model by its name. */
export type SchemaLookup = (name: string) => Schema | undefined;

/** How the rows of one model lead to those of the next. */
export interface Link {
  readonly target: string;
  /** `_id` for a reference; for a reverse relation, the path that points back. */
  readonly foreignPath: string;
  /** What one key leads to. */
  readonly gives: 'one' | 'many' | 'count';
}

/** The part of a path that lies in one model. */
export interface Leg {
  readonly schema: Schema;
  readonly root: ObjectNode;
  /** The fields that the path names in this model, one per segment. */
  readonly nodes: readonly FieldNode[];
  /** Where a row holds the value or, with a link, the keys of the next model's rows. */
  readonly path: string;
  /** The value comes from a getter, which may read any field. */
  readonly isComputed: boolean;
  readonly link?: Link;
}

export interface Route {
  /** As far as the path could be followed. */
  readonly legs: readonly Leg[];
  /** The model that is not loaded yet. */
  readonly awaits?: string;
  /** How to mend a path that leads nowhere. */
  readonly fault?: string;
}

type Step = { leg: Leg; rest: string[] } | { fault: string };

function linkThrough(node: FieldNode, leg: Leg, rest: string[]): Step {
  if (node.kind === 'reference' && node.ref && !node.refPath) {
    const link: Link = { target: node.ref, foreignPath: '_id', gives: 'one' };
    return { leg: { ...leg, link }, rest };
  }
  const relation = node.kind === 'virtual' ? node.relation : undefined;
  if (!relation?.ref || !storedNodeAt(leg.root, relation.localField))
    return { fault: `"${node.path}" does not lead to one known model.` };
  if (node.options.match ?? node.options.options)
    return { fault: `The Virtual "${node.path}" has query options, which a copy cannot follow.` };
  if (relation.count && rest.length > 0) return { fault: `"${node.path}" is a count.` };

  const gives = relation.count ? 'count' : relation.justOne ? 'one' : 'many';
  const link: Link = { target: relation.ref, foreignPath: relation.foreignField, gives };
  return {
    leg: { ...leg, path: relation.localField, link },
    rest: rest.length > 0 ? rest : ['_id'],
  };
}

function readLeg(schema: Schema, segments: string[]): Step {
  const root = reflectSchema(schema);
  const isId = segments.join('.') === 'id' && !childOf(root, 'id');
  const names = isId ? ['_id'] : segments;
  const nodes = trailOf(root, names.join('.'));
  const last = nodes.at(-1) && innermost(nodes.at(-1) as FieldNode);
  const rest = names.slice(nodes.length);
  const path = names.slice(0, nodes.length).join('.');
  const leg: Leg = { schema, root, nodes, path, isComputed: false };

  if (last?.kind === 'virtual' && !last.relation)
    return { leg: { ...leg, path: names.join('.'), isComputed: true }, rest: [] };
  if (last?.kind === 'virtual' || (last?.kind === 'reference' && rest.length > 0))
    return linkThrough(last, leg, rest);
  if (!last || rest.length > 0) {
    const known = fieldsBelow(root).map((node) => node.path);
    const missing = names.slice(0, nodes.length + 1).join('.');
    return { fault: `There is no field "${missing}". ${didYouMean(missing, known) ?? ''}`.trim() };
  }
  const hashed = [last, ...fieldsBelow(last)].find(({ options }) => options.hash);
  return hashed ? { fault: `"${hashed.path}" is a hash, which is never copied.` } : { leg, rest };
}

export function routeOf(schema: Schema, path: string, lookup: SchemaLookup): Route {
  const legs: Leg[] = [];
  let step = readLeg(schema, path.split('.'));
  while ('leg' in step) {
    const { link } = step.leg;
    legs.push(step.leg);
    if (!link) return { legs };
    const next = lookup(link.target);
    if (!next) return { legs, awaits: link.target };
    step = readLeg(next, step.rest);
  }
  return { legs, fault: step.fault };
}

/** Whether the path has several values for one row. */
export function givesList({ legs }: Route): boolean {
  return legs.some(({ nodes, path, link }) => {
    if (link && nodes.at(-1)?.kind === 'virtual') return link.gives === 'many';
    const segments = path.split('.');
    return nodes.some(({ kind }, i) => kind === 'array' && !isIndex(segments[i + 1] ?? ''));
  });
}
