// The discriminators of subdocuments, which Mongoose keeps on the class of each path.
import omit from 'lodash/omit';
import type { Schema, SchemaType } from 'mongoose';
import type { Row } from '../base/values';

/** The class that Mongoose compiles for the subdocuments of a path. */
export interface SubdocumentClass {
  schema: Schema;
  prototype: Row;
  discriminators?: Record<string, SubdocumentClass>;
}

export interface EmbeddedVariant {
  name: string;
  /** What its subdocuments hold under the discriminator key. */
  value: unknown;
  schema: Schema;
}

const classOf = (schemaType: SchemaType): SubdocumentClass | undefined =>
  schemaType.schema && (schemaType as SchemaType & { Constructor?: SubdocumentClass }).Constructor;

/** The class of a path's subdocuments, and those of its discriminators. */
export function subdocumentClassesOf(schemaType: SchemaType): SubdocumentClass[] {
  const base = classOf(schemaType);
  return base ? [base, ...Object.values(base.discriminators ?? {})] : [];
}

export function embeddedVariantsOf(schemaType: SchemaType): EmbeddedVariant[] {
  const discriminators = classOf(schemaType)?.discriminators;
  if (!discriminators) return [];
  return Object.entries(discriminators).map(([name, { schema }]) => ({
    name,
    value: (schema as { discriminatorMapping?: Row }).discriminatorMapping?.value,
    schema,
  }));
}

/** The paths that a variant has beyond those that it shares with its base. */
export const ownPathsOf = (variant: Schema, base: Schema): SchemaType[] =>
  Object.entries(variant.paths).flatMap(([name, type]) => (base.paths[name] === type ? [] : type));

/** The schema of a path's subdocuments, and those of its discriminators. */
export const subdocumentSchemasOf = (schemaType: SchemaType): Schema[] =>
  schemaType.schema
    ? [schemaType.schema, ...embeddedVariantsOf(schemaType).map(({ schema }) => schema)]
    : [];

/**
 * Gives a function that has `adapt` called on a schema, or on a copy of it, as Mongoose begins to
 * make it an embedded discriminator. The base may be any plain schema, so only the variant can notice.
 */
export function onBecomingEmbedded(adapt: (variant: Schema) => void): (schema: Schema) => Schema {
  // One set of functions for all schemas, so that they keep one shape and Mongoose's code stays fast.
  function clone(this: Schema): Schema {
    return watch((Object.getPrototypeOf(this) as Schema).clone.call(this));
  }
  function setBase(this: Schema & { $globalPluginsApplied?: boolean }, base: Schema): void {
    // Only a model's discriminator gets the global plugins first, and only a model is pluralized.
    if (!this.$globalPluginsApplied || !('pluralization' in base.options)) adapt(this);
    Object.defineProperty(this, '_baseSchema', { value: base, enumerable: true, writable: true });
  }
  const members: PropertyDescriptorMap = {
    clone: { value: clone, configurable: true, writable: true },
    _baseSchema: { configurable: true, get: () => undefined, set: setBase },
  };
  const watch = (schema: Schema): Schema => Object.defineProperties(schema, members);
  return watch;
}

/** Mongoose refuses a discriminator that was given other options than its base has. */
export function yieldOptionsToBase(variant: Schema, names: readonly string[]): void {
  const internals = variant as Schema & { _userProvidedOptions: Row };
  internals._userProvidedOptions = omit(internals._userProvidedOptions, names);
}

/** What `schema.discriminator()` declares later reaches the copy too, as if the schema itself were embedded. */
export function shareDiscriminators(schema: Schema, copy: Schema): Schema {
  const original = schema as Schema & { _applyDiscriminators?: Map<string, unknown> };
  return Object.assign(copy, {
    _applyDiscriminators: (original._applyDiscriminators ??= new Map()),
  });
}
