import clone from 'lodash/clone';
import pick from 'lodash/pick';
import type { Schema, SchemaOptions } from 'mongoose';
import { DefinitionError, formatDiagnostic } from '../base/errors';
import { assertKnownMongoose } from '../mongoose/known-version';
import { assertOwnMongoose } from '../mongoose/pipeline/install';
import {
  checkIndexes,
  checkLinkOptions,
  checkPaths,
  checkRules,
  type Definition,
  type Source,
} from '../schema/definition';
import { attachSettings, draftSpec } from '../schema/fields';
import { inheritedStorage } from './discriminators';
import { applyExtension } from './extend';
import { addIndexes } from './indexes';
import { givenKeys } from './keys';
import { emitWarning, type Extension, type ResolvedOptions } from './options';
import { PathBuilder } from './paths';
import { addFeatures, FEATURES } from './pipeline';

function buildPaths(
  { attributes, collection, storage, source }: Definition,
  schemaOptions: SchemaOptions,
): Schema {
  const { timestamps = true, minimize, versionKey, trim = true } = storage;
  const options: SchemaOptions = { timestamps: clone(timestamps), strictQuery: false };
  if (minimize !== undefined) options.minimize = minimize;
  if (versionKey !== undefined && versionKey !== true) options.versionKey = versionKey;
  Object.assign(options, collection && { collection }, schemaOptions, { typeKey: 'type' });
  const builder = new PathBuilder(
    pick(options, 'strict', 'strictQuery', 'minimize', 'suppressReservedKeysWarning'),
    trim,
  );
  try {
    return builder.schema(attributes, options);
  } catch (error) {
    // Mongoose does not say where. Find the attributes that it refuses, and go on without them.
    const accepted = [...attributes].filter(([name, attribute]) => {
      try {
        return !!builder.schema(new Map([[name, attribute]]), {});
      } catch (cause) {
        const message = `Mongoose refuses "${name}": ${(cause as Error).message}`;
        source.error(attribute.at, {
          code: 'invalid-option',
          message,
          suggestion: 'Check its options.',
        });
        return false;
      }
    });
    if (accepted.length === attributes.size) throw error;
    return builder.schema(new Map(accepted), options);
  }
}

interface BuildOptions {
  schemaOptions?: SchemaOptions;
  extension?: Extension;
}

/** Builds a schema with every feature. What is wrong with it is added to the definition's source. */
export function buildSchema(
  definition: Definition,
  options: ResolvedOptions,
  { schemaOptions = {}, extension }: BuildOptions = {},
): Schema {
  assertKnownMongoose();
  if (options.connection) assertOwnMongoose(options.connection.base, 'The option "connection"');
  const schema = buildPaths(definition, schemaOptions);
  attachSettings(schema, {
    limits: options.limits,
    hasOwnStrictQuery: 'strictQuery' in schemaOptions,
    queryGuard: options.queryGuard,
    roles: options.checkedRoles,
    denyByDefault: options.denyByDefault,
    warn: (code, message) => emitWarning(options, { code, message }),
    checkReferences: options.checkReferences,
    ...definition.settings,
    rules: { ...options.namedRules, ...definition.settings.rules },
  });
  addFeatures(schema, [...FEATURES, givenKeys, inheritedStorage]);
  if (extension && definition.source.errors.length === 0) applyExtension(schema, extension);
  const spec = draftSpec(schema);
  checkPaths(definition, spec);
  checkLinkOptions(definition, spec);
  checkRules(definition.source, spec);
  checkIndexes(spec, definition.source);
  if (definition.source.errors.length === 0) addIndexes(spec);
  return schema;
}

/** The warnings that may mean a guard is not what its author thinks. `modeldef check` lists the others too. */
const WARNED_AT_LOAD = ['near-miss', 'key-type', 'inexact-rule', 'reference-as-scope'];

/** Throws every error of every source at once. */
export function settle(sources: Source[], options: ResolvedOptions): void {
  const errors = sources.flatMap((source) => source.errors);
  if (errors.length > 0) throw new DefinitionError(errors);
  for (const diagnostic of sources.flatMap((source) => source.diagnostics)) {
    if (WARNED_AT_LOAD.includes(diagnostic.code))
      emitWarning(options, { ...diagnostic, message: formatDiagnostic(diagnostic) });
  }
}
