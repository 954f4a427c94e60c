import { isList, isRecord, type Row } from '../../base/values';
import { innermost, storedNodeAt, type ModelSpec } from '../fields';
import { readCollation } from '../filters';
import { currentRoles } from '../roles';
import { compileWhere, hasOwnerField, RULE_OPERATORS, type ReportDifference } from '../rules';
import type { Finding, JsonPath, Source } from './source';
import { unknownPath } from './unknown-path';

const FORM = `A rule takes values of its field's type, and the operators ${RULE_OPERATORS.join(', ')}.`;

const DIFFERENCES: Record<
  Parameters<ReportDifference>[1],
  Omit<Finding, 'code'> & { needsCollation?: true }
> = {
  pattern: {
    message:
      'JavaScript and MongoDB read this pattern differently, so the rule may have two answers for one row.',
    suggestion: 'Write it without back references, POSIX classes and rare escapes.',
  },
  'string range': {
    needsCollation: true,
    message:
      "A range of strings follows the schema's collation, so it may take in other spellings, and have two answers for one row.",
    suggestion: 'List the values with $in, or compare numbers or dates.',
  },
  'inner list': {
    needsCollation: true,
    message:
      "A whole list of strings inside another list is compared by the schema's collation, so the rule may have two answers for one row.",
    suggestion: 'Compare its elements, with $all and $size.',
  },
  'rounded number': {
    message:
      'JSON rounds a number this large, so the rule may compare with another one than is written.',
    suggestion: 'Write it as a string.',
  },
};

function checkWhere(where: Row, at: JsonPath, source: Source, spec: ModelSpec): void {
  compileWhere(
    where,
    spec.root,
    (inner, message, path) => {
      const finding = path
        ? unknownPath(spec, path, message)
        : { code: 'invalid-rule', message, suggestion: FORM };
      source.error([...at, ...inner], finding);
    },
    (inner, kind) => {
      const { needsCollation, ...finding } = DIFFERENCES[kind];
      if (needsCollation && !readCollation(spec.schema.get('collation'))) return;
      source.warn([...at, ...inner], { code: 'inexact-rule', ...finding });
    },
  );
}

function checkWord(word: string, at: JsonPath, source: Source, spec: ModelSpec): void {
  const node = storedNodeAt(spec.root, word);
  if (!node || ['all', 'none', 'authenticated', 'self'].includes(word)) return;
  if (hasOwnerField(spec, word)) {
    if ('type' in (node.kind === 'array' ? node.element : node)) return;
    source.warn(at, {
      code: 'inexact-rule',
      message: `The field "${word}" has no type of id, so the rule may have two answers for one row.`,
      suggestion: 'Make it a reference, or a list of references.',
    });
  } else if (innermost(node).kind === 'reference' && !currentRoles(spec.roles).isRole(word)) {
    source.warn(at, {
      code: 'reference-as-scope',
      message: `"${word}" is read as a scope here, not as the reference of that name.`,
      suggestion: `To allow the user that it refers to, write { "where": { "${word}": { "$context": "authUser.id" } } }.`,
    });
  }
}

/** Checks the words of every rule in a definition, and the paths, operators and values of every `where`. */
export function checkRules(source: Source, spec: ModelSpec): void {
  for (const { rules, at } of source.ruleLists) {
    [rules].flat().forEach((rule, position) => {
      const place = isList(rules) ? [...at, position] : at;
      if (typeof rule === 'string') checkWord(rule, place, source, spec);
      else if (isRecord(rule) && isRecord(rule.where))
        checkWhere(rule.where, [...place, 'where'], source, spec);
    });
  }
}
