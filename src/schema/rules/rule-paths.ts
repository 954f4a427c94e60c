import { oncePer } from '../../base/memo';
import { machinesOf, partsOf, type ModelSpec, type RuleList } from '../fields';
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

/** The lists that are about whole rows: those of `access`, and of each state action. */
export const rowRulesOf = (spec: ModelSpec): RuleList[] => [
  ...Object.values(spec.access),
  ...machinesOf(spec).flatMap(({ actions }) => actions.map(({ access = [] }) => access)),
];

/** The paths that any rule of a model reads. A selection must fetch them, whatever it shows. */
export const rulePathsOf = oncePer((spec: ModelSpec): string[] => {
  // Roles can change while running, and a grant may then ask who owns a row.
  const { paths } = new Guard([...rowRulesOf(spec), [ownRuleOf(spec)]], spec);
  return [...new Set([...fieldRulePathsOf(spec), ...paths])];
});
