import { isList, isRecord } from '../../base/values';
import type { ModelSpec } from '../fields';
import { compileWhere, RULE_OPERATORS } from '../rules';
import type { Source } from './source';
import { unknownPath } from './unknown-path';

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
