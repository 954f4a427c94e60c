// Gives a schema its features, and sees to it that each of its models is prepared before it works.
import omit from 'lodash/omit';
import mongoose, { type Schema } from 'mongoose';
import { ImplementationError } from '../../base/errors';
import { noteDiscriminator } from '../carried-discriminators';
import { redirectWrites } from '../collections';
import { withOverridesOf } from '../discriminators';
import { rememberAsBase } from '../indexes';
import { assertKnownMongoose } from '../known-version';
import { addMethods, addStatics, callBaseStatic, type Members } from '../members';
import { allPathsOf, isSchema } from '../schemas';
import type { AnyModel } from '../types';
import { writeGateway } from '../writes/gateway';
import { featuresOf, isPrepared, preparing, recordFeatures, type Installation } from './chains';
import type { Feature } from './feature';
import { openModelSeams, openSchemaSeams } from './seams';

/** Ids, documents and errors of another copy are not of our classes, so no guard would know them. */
export function assertOwnMongoose(base: typeof mongoose, subject: string): void {
  if (base.Document === mongoose.Document) return;
  throw new ImplementationError(
    `${subject} belongs to a second copy of Mongoose (${base.version}), not to the one that modeldef ` +
      `loads (${mongoose.version}). Install one copy: "npm ls mongoose" shows them, and "npm dedupe" merges them.`,
  );
}

function routeWrites(model: AnyModel, features: readonly Feature[]): void {
  if (!features.some((feature) => feature.write)) return;
  const collection = features.find((feature) => 'collection' in feature)?.collection?.(model);
  redirectWrites(model, collection ?? writeGateway(model));
}

export function prepareModel(model: AnyModel): void {
  assertOwnMongoose(model.base, `The connection of ${model.modelName}`);
  if (isPrepared(model)) for (const feature of featuresOf(model.schema)) feature.forget?.(model);
  preparing(model, (features) => {
    openModelSeams(model);
    routeWrites(model, features);
    const hooked = [...model.hooks._pres.keys(), ...model.hooks._posts.keys()].filter(
      (name) => name in model.schema.statics,
    );
    const paths = allPathsOf(model.schema);
    for (const feature of features) {
      // Mongoose wraps a static that has hooks in a promise.
      for (const name of feature.syncStatics ? hooked : []) {
        const own = feature.syncStatics?.[name];
        if (own && (model.schema.statics[name] as unknown) === own)
          Object.assign(model, { [name]: own });
      }
      feature.prepare?.(model, paths);
    }
  });
}

function prepareOnce(model: AnyModel): void {
  if (!isPrepared(model)) prepareModel(model);
}

/** These statics give a model another collection, or make its documents anew. */
const thenPreparing = (name: string) =>
  function (this: AnyModel, ...args: unknown[]): unknown {
    const result = callBaseStatic(this, name, ...args);
    prepareModel(this);
    return result;
  };

const LIFE_CYCLE: Members<AnyModel> = {
  // Mongoose calls this as it compiles. Unlike a listener, a static follows a schema into its copies.
  init(...args: unknown[]) {
    prepareOnce(this);
    return callBaseStatic(this, 'init', ...args);
  },
  discriminator(...args: unknown[]) {
    rememberAsBase(this.schema);
    const adapt = (child: Schema): Schema =>
      featuresOf(this.schema).reduce(
        (schema, feature) => feature.inherit?.(this.schema, schema) ?? schema,
        withOverridesOf(this.schema, child),
      );
    const merged = args.map((arg) => (isSchema(arg) ? adapt(arg) : arg));
    const model = callBaseStatic<AnyModel>(this, 'discriminator', ...merged);
    prepareOnce(model);
    return noteDiscriminator(model, args);
  },
  useConnection: thenPreparing('useConnection'),
  $__updateConnection: thenPreparing('$__updateConnection'),
  recompileSchema: thenPreparing('recompileSchema'),
};

export function installFeatures(schema: Schema, { pipeline, features }: Installation): void {
  assertKnownMongoose();
  const present = featuresOf(schema);
  if (present.length === 0) {
    openSchemaSeams(schema);
    // A plain schema may have statics of these names, which stay.
    const isTaken = Object.keys(LIFE_CYCLE).some((name) => name in schema.statics);
    addStatics(schema, isTaken ? omit(LIFE_CYCLE, Object.keys(schema.statics)) : LIFE_CYCLE);
    // For an application that has an `init` of its own.
    (schema as Schema & NodeJS.EventEmitter).on('init', prepareOnce);
  }
  recordFeatures(schema, { pipeline, features });
  for (const feature of features) {
    if (present.includes(feature)) continue;
    const { methods, statics, syncStatics, queryHelpers } = feature;
    feature.define?.(schema);
    if (methods) addMethods(schema, methods);
    if (statics) addStatics(schema, statics);
    if (syncStatics) addStatics(schema, syncStatics);
    if (queryHelpers) Object.assign(schema.query, queryHelpers);
  }
}
