// What the definitions alone say about a deletion, before any row is read.
import { DefinitionError } from '../../base/errors';
import { variantsOf } from '../../mongoose/discriminators';
import type { AnyModel } from '../../mongoose/types';
import { relatedModel } from '../../schema/fields';
import { checkRulesOf } from './check';
import { hasOwnCode } from './hooks';
import { collectionOf, groupBy, modelsBeside } from './models';
import { canRefuse, reachesEachRowOnce, rulesOf, stepsOf, type CascadeStep } from './steps';

export interface Survey {
  /** Whether anything but the database can fail once rows have changed. */
  readonly mayFail: boolean;
  /** Whether any row that it can reach can refuse. */
  readonly canRefuse: boolean;
  /** Whether the step can lead to a row that refuses. */
  leadsToRefusal(step: CascadeStep): boolean;
  /** Whether a plan must keep the ids that it has seen of the model, to count none twice or to find orphans. */
  mustRemember(model: AnyModel): boolean;
}

/** Undefined when each row names its own. */
function targetsOf({ foreign, owner, references }: CascadeStep): AnyModel[] | undefined {
  if (foreign) return [foreign];
  const names = references.map(({ target }) => target);
  return names.includes(undefined) ? undefined : names.map((name) => relatedModel(owner, name!));
}

function assertValid(model: AnyModel): void {
  const all = new Map(modelsBeside(model).map(({ modelName, schema }) => [modelName, schema]));
  all.set(model.modelName, model.schema);
  const errors = rulesOf(model)
    .flatMap((rules) => checkRulesOf(model.modelName, rules, all))
    .filter(({ severity }) => severity === 'error');
  if (errors.length > 0) throw new DefinitionError(errors);
}

/** Every step that deleting a row of the models can run. Throws on a mistake in any of them. */
function stepsFrom(models: AnyModel[]): CascadeStep[] {
  const reached = new Set(models.flatMap(variantsOf));
  const steps: CascadeStep[] = [];
  for (const model of reached) {
    assertValid(model);
    for (const step of stepsOf(model)) {
      steps.push(step);
      if (step.action !== 'delete') continue;
      for (const target of targetsOf(step)?.flatMap(variantsOf) ?? []) reached.add(target);
    }
  }
  return steps;
}

function reachesRefusal(step: CascadeStep): boolean {
  if (step.action !== 'delete') return false;
  const isLast = (next: CascadeStep): boolean =>
    next.action === 'delete' && (targetsOf(next)?.some(canRefuse) ?? true);
  return isLast(step) || stepsFrom(targetsOf(step) ?? []).some(isLast);
}

function mayFail(step: CascadeStep): boolean {
  if (step.action !== 'delete') return true;
  return targetsOf(step)?.some((target) => hasOwnCode(target, 'delete')) ?? true;
}

export function survey(root: AnyModel): Survey {
  const steps = stepsFrom([root]);
  const refusing = new Set(steps.filter(reachesRefusal).map(({ key }) => key));
  // Whether a row is an orphan depends on all that was taken before it.
  const dependsOnEarlierRows = (step: CascadeStep): boolean => step.orphansOnly || !targetsOf(step);
  // A step over a list can reach a row twice, so its targets are deduplicated.
  const arrivals = steps.flatMap((step) => {
    const targets = targetsOf(step) ?? [];
    return reachesEachRowOnce(step) ? targets : [...targets, ...targets];
  });
  const ways = groupBy([root, ...arrivals], collectionOf);
  const needsAll = steps.some((step) => dependsOnEarlierRows(step) && refusing.has(step.key));

  return {
    mayFail: steps.some(mayFail) || canRefuse(root) || refusing.size > 0,
    canRefuse: canRefuse(root) || refusing.size > 0,
    leadsToRefusal: ({ key }) => needsAll || refusing.has(key),
    mustRemember: (model) =>
      steps.some(dependsOnEarlierRows) || (ways.get(collectionOf(model))?.length ?? 0) > 1,
  };
}
