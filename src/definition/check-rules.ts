import { compileWhere, RULE_OPERATORS } from '../access/where';
import type { ModelSpec } from '../spec/model-spec';
import { isList, isRecord } from '../util/values';
import { unknownPath } from './check-paths';
import type { Source } from './source';

const FORM = `A rule takes values of its field's type, and the operators ${RULE_OPERATORS.join(', ')}.`;

/** Checks the paths, operators and values of every `where` in a definition. */
export function checkRules(source: Source, spec: ModelSpec): void {
  for (const { rules, at } of source.ruleLists) {
    [rules].flat().forEach((rule, position) => {
      if (!isRecord(rule) || !isRecord(rule.where)) return;
      compileWhere(rule.where, spec.root, (inner, message, path) => {
        const finding = path
          ? unknownPath(spec, path, message)
          : { code: 'invalid-rule', message, suggestion: FORM };
        source.error([...at, ...(isList(rules) ? [position] : []), 'where', ...inner], finding);
      });
    });
  }
}
