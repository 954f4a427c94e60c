import { oncePer } from '../../base/memo';
import { machinesOf, partsOf, type ModelSpec } from '../fields';
import { Guard, ownRuleOf } from './rules';

/** The paths that the rules of a model's fields read. */
export const fieldRulePathsOf = oncePer((spec: ModelSpec): string[] => {
  const lists = partsOf(spec.root).flatMap(({ access: { read, create, update } }) => [
    ...read,
    ...create,
    ...update,
  ]);
  return new Guard([...new Set(lists)], spec).paths;
});

/** The paths that any rule of a model reads. A selection must fetch them, whatever it shows. */
export const rulePathsOf = oncePer((spec: ModelSpec): string[] => {
  const ofActions = machinesOf(spec).flatMap(({ actions }) =>
    actions.map(({ access = [] }) => access),
  );
  // Roles can change while running, and a grant may then ask who owns a row.
  const { paths } = new Guard(
    [...Object.values(spec.access), ...ofActions, [ownRuleOf(spec)]],
    spec,
  );
  return [...new Set([...fieldRulePathsOf(spec), ...paths])];
});
