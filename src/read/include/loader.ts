// Loads a plan level by level: one query per reference, whatever the number of rows.
import { QueryError } from '../../base/errors';
import { runTasks } from '../../mongoose/queries';
import type { AnyModel } from '../../mongoose/types';
import { queryTimeOf, specOf } from '../../schema/fields';
import { isEverReadable } from '../../schema/rules';
import { Budget, explainLimit } from '../bounds';
import type { Load, Weights } from './fetch';
import type { IncludePlan, IncludeStep } from './plan';
import { loadReference } from './references';
import { loadVirtual, type VirtualStep } from './virtuals';

async function loadLevel(
  model: AnyModel,
  rows: Weights,
  plan: IncludePlan,
  load: Load,
): Promise<void> {
  const { caller } = load;
  const isShown = ({ link }: IncludeStep): boolean =>
    !caller || isEverReadable(specOf(model.schema), link.node, caller);
  const tasks = [...plan.children.values()].filter(isShown).map((step) => async () => {
    const targets =
      step.link.node.kind === 'virtual'
        ? await loadVirtual(model, rows, step as VirtualStep, load)
        : await loadReference(model, rows, step, load);
    load.count(targets);
    if (step.model && step.children.size > 0 && targets.size > 0)
      await loadLevel(step.model, targets, step, load);
  });
  await runTasks(load.session, tasks);
}

export type LoadOptions = Pick<
  Load,
  'session' | 'isLean' | 'caller' | 'asRows' | 'force' | 'readOptions' | 'budget'
>;

/** Swaps the references that a plan names for their targets, in documents or in lean rows. Resolves to the budget that it used. */
export async function loadPlan(
  model: AnyModel,
  rows: object[],
  plan: IncludePlan,
  options: LoadOptions,
): Promise<Budget | undefined> {
  const { limits } = specOf(model.schema);
  const limit = limits.includedDocuments;
  const bound =
    options.caller?.isScoped && !options.caller.isStreaming ? options.caller : undefined;
  const budget = options.budget ?? (bound && new Budget(limits, bound));
  const readOptions = bound
    ? { maxTimeMS: queryTimeOf(model), ...options.readOptions }
    : options.readOptions;
  const sizes = new Map<object, number>();
  let included = 0;
  const load: Load = {
    ...options,
    caller: options.caller?.forCall(),
    budget,
    readOptions,
    sizes,
    room: () => limit - included,
    assertRoomFor(count) {
      if (included + count <= limit) return;
      throw new QueryError(
        `Cannot include more than ${limit} documents in one query (limits.includedDocuments). Ask for a smaller page or fewer paths.`,
        { limit: 'includedDocuments' },
      );
    },
    // By appearance: a few rows that point at each other can fill any amount of JSON.
    count(targets) {
      for (const weight of targets.values()) included += weight;
      this.assertRoomFor(0);
      if (sizes.size > 0)
        targets.forEach((weight, target) => budget?.show(sizes.get(target) ?? 0, weight));
    },
  };
  try {
    await loadLevel(model, new Map(rows.map((row) => [row, 1])), plan, load);
  } catch (error) {
    throw bound ? explainLimit(error, model, readOptions?.maxTimeMS) : error;
  }
  return budget;
}
