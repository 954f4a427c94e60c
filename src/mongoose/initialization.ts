import type { AnyModel } from './types';

type Initialization = Promise<unknown>;

const startedFor = (model: AnyModel): Initialization | undefined =>
  (model as AnyModel & { $init?: Initialization }).$init;

/** The promise of the model's collection and indexes, which Mongoose renews when they are dropped. */
export function initializationOf(model: AnyModel): Initialization {
  return startedFor(model) ?? model.init();
}

/**
 * Passes on the initialization that Mongoose starts right after it has announced a model. A model
 * that is refused as it is announced has none, and must get none: nobody would catch its errors.
 */
export function onceInitializing(model: AnyModel, use: (started: Initialization) => unknown): void {
  void Promise.resolve().then(() => {
    const started = startedFor(model);
    if (started) use(started);
  });
}
