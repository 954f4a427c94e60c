import type { Schema, SchemaType } from 'mongoose';
import type { Row } from '../base/values';
import { embeddedVariantsOf } from './embedded-discriminators';
import { addStatics } from './members';
import { pathInternals } from './schemas';
import type { AnyModel } from './types';

/** An index as Mongoose holds it: its keys and its options. */
export type SchemaIndex = [keys: Row, options: Row];

export function addIndex(schema: Schema, keys: Readonly<Row>, options: Row): void {
  schema.index({ ...keys } as Parameters<Schema['index']>[0], options);
}

/** Text that changes when code adds what could bear on indexes. Far cheaper than reading them. */
export function outlineOf(schema: Schema, parents: Schema[] = []): string {
  if (parents.includes(schema)) return '';
  const { _indexes } = schema as Schema & { _indexes: SchemaIndex[] };
  let outline = `${_indexes.length},${Object.keys(schema.virtuals).filter((it) => it !== 'id').length}`;
  for (const type of Object.values(schema.paths)) {
    // Mongoose adds the version key as it compiles.
    if (type.path === schema.get('versionKey')) continue;
    const { _index } = pathInternals(type);
    outline += `;${_index ? JSON.stringify(_index) : ''}${type.options.ref ? '>' : ''}`;
    if (type.schema) outline += `(${outlineOf(type.schema, [...parents, schema])})`;
    for (const { name } of embeddedVariantsOf(type)) outline += `|${name}`;
  }
  return outline;
}

/** Mongoose forgets a discriminator's base when it copies the schema, as for another instance. */
export function rememberAsBase(schema: Schema): void {
  addStatics(schema, { _rootSchema: () => schema });
}

/** The schema that a discriminator's schema extends. */
export function baseSchemaOf(schema: Schema): Schema | undefined {
  const { _baseSchema, discriminatorMapping } = schema as Schema & {
    _baseSchema?: Schema;
    discriminatorMapping?: { isRoot: boolean };
  };
  if (_baseSchema || discriminatorMapping?.isRoot !== false) return _baseSchema;
  return (schema.statics._rootSchema as (() => Schema) | undefined)?.();
}

/** The schemas of the discriminators that extend a schema. */
export function childSchemasOf(schema: Schema): Schema[] {
  return Object.values(schema.discriminators ?? {});
}

/** Whether Mongoose builds the model's indexes unasked. */
export function buildsIndexes({ schema, db }: AnyModel): boolean {
  const { autoIndex } = db.config as { autoIndex?: boolean };
  return !!(schema.get('autoIndex') ?? autoIndex ?? db.base.get('autoIndex'));
}

/** An index build waits for a transaction that has used the collection, so that must not wait back. */
export function holdsLocks(session: { inTransaction(): boolean } | undefined): boolean {
  const { transaction } = (session ?? {}) as { transaction?: { isStarting: boolean } };
  return !!session?.inTransaction() && !transaction?.isStarting;
}

/** The options of the `ensureIndexes` that Mongoose calls by itself. */
export const AUTOMATIC_BUILD = { _automatic: true };

export const isAutomaticBuild = (options: Row | undefined): boolean => !!options?._automatic;

/** The index that a path's own options declare: its options, its kind, or true. */
export const pathIndexOf = (schemaType: SchemaType): unknown => pathInternals(schemaType)._index;

export function setPathIndex(schemaType: SchemaType, index: Row | boolean | null): void {
  pathInternals(schemaType)._index = index;
}
