import { fieldsBelow } from '../spec/lookup';
import { machinesOf } from '../spec/machines';
import type { ModelSpec } from '../spec/model-spec';
import type { RuleList } from '../spec/nodes';
import { oncePer } from '../util/memo';
import { Guard, ownRuleOf } from './rules';

/** The paths that the rules of a model's fields read. */
export const fieldRulePathsOf = oncePer((spec: ModelSpec): string[] => {
  const lists = fieldsBelow(spec.root).flatMap(({ access }) =>
    Object.values<readonly RuleList[] | undefined>(access).flatMap((item) => item ?? []),
  );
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
