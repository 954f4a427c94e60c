// A schema in code may contain itself, and its field tree has to end somewhere.
import type { Schema } from 'mongoose';
import type { Row } from '../../base/values';
import { allPathsOf } from '../../mongoose/schemas';

const MAX_DEPTH = 34;
/** A schema that holds itself twice doubles the tree at each level. */
const MAX_WIDTH = 256;

const branchesOf = (schema: Schema): number =>
  Object.values(schema.paths).filter((path) => path.schema).length;

/** Whether the tree takes `schema` as Mixed, below these schemas. */
export function endsTree(schema: Schema, parents: readonly Schema[]): boolean {
  if (!parents.includes(schema)) return false;
  const repeats = parents.filter((parent, index) => parents.indexOf(parent) < index);
  const width = repeats.reduce((product, parent) => product * branchesOf(parent), 1);
  return parents.length >= MAX_DEPTH || width > MAX_WIDTH;
}

/** The rules of that end. Mixed guards nothing inside it, so it is closed if anything there is guarded. */
export function rulesAtEnd(schema: Schema): Row {
  const keys = allPathsOf(schema).flatMap(({ options }) => Object.keys(options));
  const isGuarded = keys.some((key) => key.endsWith('Access'));
  return isGuarded ? { readAccess: 'none', writeAccess: 'none' } : {};
}
