import { fieldsBelow } from '../spec/lookup';
import type { ModelSpec } from '../spec/model-spec';
import type { RuleList } from '../spec/nodes';
import { oncePer } from '../util/memo';
import { Guard, ownRuleOf } from './rules';

/** The paths that any rule of a model reads. A selection must fetch them, whatever it shows. */
export const rulePathsOf = oncePer((spec: ModelSpec): string[] => {
  const fieldRules = fieldsBelow(spec.root).flatMap(({ access }) =>
    Object.values<readonly RuleList[]>(access).flat(),
  );
  // Roles can change while running, and a grant may then ask who owns a row.
  return new Guard([...new Set(fieldRules), ...Object.values(spec.access), [ownRuleOf(spec)]], spec)
    .paths;
});
