// The phases that one model runs: those of the pipeline that it has, and needs.
import type { Connection, Schema } from 'mongoose';
import { ImplementationError } from '../../base/errors';
import { oncePer } from '../../base/memo';
import { baseSchemaOf } from '../indexes';
import { markLibraryFunction } from '../library-functions';
import type { AnyModel } from '../types';
import type { Around, ChainName, Feature, Phase, Phases, Pipeline } from './feature';

/** What a schema has been given. */
export interface Installation {
  pipeline: Pipeline;
  features: readonly Feature[];
}

type Chain<Name extends ChainName> = { [Key in keyof Phases[Name]]?: Phases[Name][Key][] };

type Chains = { [Name in ChainName]?: Chain<Name> };

interface Preparation extends Installation {
  model: AnyModel;
  chains: Chains;
  /** Of each chain that has been built, the features that do not always allow a shortcut. */
  objectors: Partial<Pipeline>;
  generation: number;
}

/** On the model, so that a class that extends it inherits its chains. */
const PREPARATION = Symbol('modeldef.preparation');

type Prepared = AnyModel & { [PREPARATION]?: Preparation };

// A static is the one place that follows a schema through every kind of copy.
const ownInstallationOf = (schema: Schema | undefined): Installation | undefined =>
  (schema?.statics._pipeline as (() => Installation) | undefined)?.();

const joined = (
  first: readonly Feature[] = [],
  second: readonly Feature[] = [],
): readonly Feature[] =>
  first.length === 0 ? second : [...first, ...second.filter((feature) => !first.includes(feature))];

export function recordFeatures(schema: Schema, { pipeline, features }: Installation): void {
  const installation = { pipeline, features: joined(featuresOf(schema), features) };
  schema.static(
    '_pipeline',
    markLibraryFunction(() => installation),
  );
}

/** A discriminator has its base's features, whatever it has of its own. */
export const featuresOf = (schema: Schema): readonly Feature[] =>
  joined(ownInstallationOf(baseSchemaOf(schema))?.features, ownInstallationOf(schema)?.features);

let generation = 0;

/** Has every model work its chains out again, since what it needs may have changed. */
export function forgetChains(): void {
  generation++;
}

/** Our models say when they come, as they are prepared. Of plain ones, only the connection tells. */
const watch = oncePer((connection: Connection) =>
  connection.on('model', forgetChains).on('deleteModel', forgetChains),
);

/** Computes something of a connection's models, and again when one of them has come or gone. */
export function oncePerModels<Value>(
  compute: (connection: Connection) => Value,
): (connection: Connection) => Value {
  const memoOf = oncePer<Connection, { generation?: number; value?: Value }>(() => ({}));
  return (connection) => {
    const memo = memoOf(watch(connection));
    if (memo.generation !== generation)
      Object.assign(memo, { value: compute(connection), generation });
    return memo.value as Value;
  };
}

export const isPrepared = (model: AnyModel): boolean => Object.hasOwn(model, PREPARATION);

/** Runs `prepare`. If that throws, the model goes on refusing to work. */
export function preparing(model: Prepared, prepare: (features: readonly Feature[]) => void): void {
  const own = ownInstallationOf(model.schema);
  if (!own) return;
  const features = featuresOf(model.schema);
  model[PREPARATION] = { ...own, features, model, chains: {}, objectors: {}, generation };
  watch(model.db);
  try {
    prepare(features);
  } catch (error) {
    delete model[PREPARATION];
    throw error;
  } finally {
    forgetChains();
  }
}

export function assertPrepared(model: Prepared): void {
  if (model[PREPARATION] || !ownInstallationOf(model.schema)) return;
  throw new ImplementationError(
    `${model.modelName} was never prepared, so none of its guards would hold. ` +
      'Its schema has lost both its listeners and its static "init". Keep that static, or call it from yours.',
  );
}

function buildChain<Name extends ChainName>(
  { pipeline, features, model, objectors }: Preparation,
  name: Name,
): Chain<Name> {
  const chain: Record<string, unknown[]> = {};
  const own = pipeline[name].filter(
    (it) => features.includes(it) && it.isNeeded?.(model, name) !== false,
  );
  objectors[name] = own.filter(({ allowsShortcut }) => allowsShortcut !== true);
  for (const feature of own) {
    for (const [phase, run] of Object.entries(feature[name] ?? {})) (chain[phase] ??= []).push(run);
  }
  return chain as Chain<Name>;
}

/** Empty for a plain Mongoose model. Throws for one of ours that was never prepared. */
export function chainOf<Name extends ChainName>(model: Prepared, name: Name): Chain<Name> {
  const preparation = model[PREPARATION];
  if (!preparation) {
    assertPrepared(model);
    return {};
  }
  if (preparation.generation !== generation) Object.assign(preparation, { chains: {}, generation });
  const chains: { [Key in Name]?: Chain<Key> } = preparation.chains;
  return (chains[name] ??= buildChain(preparation, name));
}

/** Whether every feature in one of a model's chains lets a shortcut pass it by. */
export function chainAllowsShortcut(model: Prepared, name: 'query' | 'document'): boolean {
  chainOf(model, name);
  const objectors = model[PREPARATION]?.objectors[name];
  return !!objectors?.every(({ allowsShortcut: allows }) => allows === true || allows?.(model));
}

export function runAround<Subject, Result>(
  phases: readonly Around<Subject, Result>[] | undefined,
  subject: Subject,
  last: () => Result,
): Result {
  if (!phases) return last();
  const run = (position: number): Result => {
    const phase = phases[position];
    return phase ? phase(subject, () => run(position + 1)) : last();
  };
  return run(0);
}

/** Makes a promise only if a phase does. */
export function runInTurn<Args extends unknown[]>(
  phases: readonly Phase<Args>[] = [],
  ...args: Args
): Promise<unknown> | void {
  for (let position = 0; position < phases.length; position++) {
    const pending = phases[position]?.(...args);
    if (pending) return pending.then(() => runInTurn(phases.slice(position + 1), ...args));
  }
}
