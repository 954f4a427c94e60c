import { fieldsBelow } from '../spec/lookup';
import type { ModelSpec } from '../spec/model-spec';
import { oncePer } from '../util/memo';
import { Guard } from './rules';

/** The paths that any rule of a model reads. A selection must fetch them, whatever it shows. */
export const rulePathsOf = oncePer((spec: ModelSpec): string[] => {
  const fieldRules = fieldsBelow(spec.root).flatMap(({ access }) => Object.values(access).flat());
  return new Guard([...new Set(fieldRules), ...Object.values(spec.access)], spec).paths;
});
