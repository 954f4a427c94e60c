// A schema in code may contain itself, and its field tree has to end somewhere.
import isEmpty from 'lodash/isEmpty';
import type { Schema, SchemaType } from 'mongoose';
import type { Row } from '../../base/values';
import { ownPathsOf, subdocumentSchemasOf } from '../../mongoose/embedded-discriminators';
import { baseSchemaOf, childSchemasOf } from '../../mongoose/indexes';
import { allPathsOf } from '../../mongoose/schemas';
import { rulesIn } from './bound-rules';

const MAX_DEPTH = 34;
/** A schema that holds itself twice doubles the tree at each level. */
const MAX_WIDTH = 256;

const branchesOf = (schema: Schema): number =>
  [
    ...Object.values(schema.paths),
    ...childSchemasOf(schema).flatMap((variant) => ownPathsOf(variant, schema)),
  ].filter((path) => path.schema).length;

/** Whether the tree takes `schema` as Mixed, below these schemas. */
export function endsTree(schema: Schema, parents: readonly Schema[]): boolean {
  if (!parents.includes(schema)) return false;
  const repeats = parents.filter(
    (parent, index) => parents.indexOf(parent) < index && !baseSchemaOf(parent),
  );
  const width = repeats.reduce((product, parent) => product * branchesOf(parent), 1);
  return parents.length >= MAX_DEPTH || width > MAX_WIDTH;
}

/** The rules of that end. Mixed guards nothing inside it, so it is closed if anything there is guarded. */
export function rulesAtEnd(schemaType: SchemaType): Row {
  const paths = subdocumentSchemasOf(schemaType).flatMap(allPathsOf);
  const hash = paths.some(({ options }) => options.hash);
  const isGuarded = paths.some(({ options }) => !isEmpty(rulesIn(options)));
  return hash || isGuarded ? { hash, readAccess: 'none', writeAccess: 'none' } : {};
}
