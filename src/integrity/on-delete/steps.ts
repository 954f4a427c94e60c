// A model's `onDelete`, with its names resolved on the model's connection.
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { variantsOf } from '../../mongoose/discriminators';
import { toPlain } from '../../mongoose/documents';
import { castFilter } from '../../mongoose/queries';
import type { AnyModel } from '../../mongoose/types';
import {
  fieldNamedBy,
  findModel,
  relatedModel,
  settingsOf,
  specOf,
  storedLinksAt,
  type DeleteGuard,
  type DeleteRules,
  type DeleteStep,
  type StoredLink,
} from '../../schema/fields';
import { tenantPathsOf } from '../../schema/rules';
import { baseOf, discriminatorKeyOf, projectionOf } from './models';
import { canPointAt } from './references';

export interface CascadeStep extends DeleteStep {
  /** Tells the step from all others, as `Shop.0`. */
  readonly key: string;
  readonly owner: AnyModel;
  /** The model of `ref`. */
  readonly foreign?: AnyModel;
  /** The step's paths: on `foreign`, or else on `owner`. */
  readonly references: readonly StoredLink[];
}

/** A discriminator obeys the rules of its base, and then its own. */
export function rulesOf(model: AnyModel): DeleteRules[] {
  const all = [baseOf(model), model].map((each) => each && settingsOf(each.schema).onDelete);
  return [...new Set(all)].filter((rules) => !!rules);
}

export const guardOf = (model: AnyModel): DeleteGuard | undefined =>
  rulesOf(model).findLast(({ guard }) => guard)?.guard;

const someRules = (model: AnyModel, test: (rules: DeleteRules) => unknown): boolean =>
  variantsOf(model).some((variant) => rulesOf(variant).some(test));

export const hasSteps = (model: AnyModel): boolean => someRules(model, ({ steps }) => steps.length);

export const hasRules = (model: AnyModel): boolean =>
  someRules(model, ({ steps, guard }) => steps.length > 0 || guard);

export const reassigns = (model: AnyModel): boolean =>
  someRules(model, ({ steps }) => steps.some(({ to }) => to));

/** Whether some row of the model can refuse to be deleted. */
export const canRefuse = (model: AnyModel): boolean =>
  someRules(model, ({ steps, guard }) => guard ?? steps.some(({ to }) => to));

function resolveSteps(
  owner: AnyModel,
  modelNamed: (from: AnyModel, name: string) => AnyModel | undefined,
): CascadeStep[] {
  return rulesOf(owner)
    .flatMap(({ steps }) => steps)
    .flatMap((step, index) => {
      const foreign = step.ref ? modelNamed(owner, step.ref) : undefined;
      if (step.ref && !foreign) return [];
      const { root } = specOf((foreign ?? owner).schema);
      const references = step.paths.flatMap((path) => {
        const links = storedLinksAt(root, path);
        // The positions of one tuple may point at different models.
        const toOwner = links.filter((link) => canPointAt(link, owner));
        return foreign && toOwner.length > 0 ? toOwner : links;
      });
      const paths = references.map(({ path }) => path);
      return { ...step, key: `${owner.modelName}.${index}`, owner, foreign, paths, references };
    });
}

export const stepsOf = (owner: AnyModel): CascadeStep[] => resolveSteps(owner, relatedModel);

/** Without those whose model is not loaded, for work that does not delete the owner. */
export const loadedStepsOf = (owner: AnyModel): CascadeStep[] => resolveSteps(owner, findModel);

/** A step over a list or over several paths can reach one row from two parents. */
export const reachesEachRowOnce = ({ foreign, references }: CascadeStep): boolean =>
  !!foreign && references.length === 1 && !references[0]?.isMany;

/** Leaves out the rows whose links an earlier step takes away. */
export function stillLinked(step: CascadeStep): Filter {
  const all = loadedStepsOf(step.owner);
  const unlinked = all
    .slice(
      0,
      all.findIndex(({ key }) => key === step.key),
    )
    .filter(
      ({ action, foreign, matchAll }) =>
        action !== 'delete' && foreign === step.foreign && !matchAll,
    )
    .filter(({ paths }) => step.paths.every((path) => paths.includes(path)))
    .map(({ foreign, query }) => castCopy(foreign as AnyModel, query));
  return unlinked.length > 0 ? { $nor: unlinked } : {};
}

/** A filter from a definition as the driver takes it. Casting changes its input, hence the copy. */
export const castCopy = (model: AnyModel, filter: Filter | undefined): Filter =>
  filter ? castFilter(model, toPlain(filter, (doc) => doc) as Filter) : {};

/** What a walk must read of a row to go on from it. */
export function projectionFor(model: AnyModel): Row | undefined {
  const steps = variantsOf(model).flatMap(loadedStepsOf);
  const local = steps.flatMap(({ foreign, references }) => (foreign ? [] : references));
  // A function that picks the target's model may read any field.
  if (local.some(({ targets, typePath }) => !targets && !typePath)) return undefined;
  const paths = local.flatMap(({ path, typePath }) => [path, typePath ?? path]);
  for (const { to, owner } of steps)
    if (to)
      paths.push(
        ...Object.values(to).flatMap((value) => fieldNamedBy(value) ?? []),
        ...tenantPathsOf(owner.schema),
      );
  const marks = ['_deletion', '_restoring', 'deletedRefs'];
  return projectionOf([...paths, ...marks, discriminatorKeyOf(model) ?? '_id']);
}
