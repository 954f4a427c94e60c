import isEmpty from 'lodash/isEmpty';
import sortBy from 'lodash/sortBy';
import uniqBy from 'lodash/uniqBy';
import type { Schema } from 'mongoose';
import { overlaps } from '../../base/paths';
import { isList, isRecord, toList, type Row } from '../../base/values';
import {
  draftSpec,
  FIXED_WORDS,
  innermost,
  settingsOf,
  spellOut,
  storedNodeAt,
  wordsOf,
  type ModelSpec,
  type Rule,
  type SchemaLookup,
} from '../fields';
import { readCollation } from '../filters';
import { currentRoles } from '../roles';
import {
  compileWhere,
  crossingConditionsOf,
  endsBehindLink,
  hasOwnerField,
  pathsOfWhere,
  RULE_OPERATORS,
  type ReportDifference,
} from '../rules';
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

/** Where a `where` stands. One that is written elsewhere has all its findings at that one place. */
interface RulePosition {
  at: JsonPath;
  source: Source;
  isElsewhere?: boolean;
}

const inside = ({ at, isElsewhere }: RulePosition, inner: JsonPath): JsonPath =>
  isElsewhere ? at : [...at, ...inner];

function mistakeAt(spec: ModelSpec, message: string, path?: string): Finding {
  if (!path) return { code: 'invalid-rule', message, suggestion: FORM };
  if (!endsBehindLink(spec.root, path)) return unknownPath(spec, path, message);
  return {
    code: 'invalid-rule',
    message: `A rule cannot follow "${path}".`,
    suggestion:
      'Name a field behind a reference or a Virtual that leads to one model, or use "$elemMatch" on its targets.',
  };
}

/** Leaves out the conditions that cross, which are about another model. */
function checkWhere(where: Row, place: RulePosition, spec: ModelSpec): void {
  const { source } = place;
  const crossing = crossingConditionsOf(where, spec.root);
  compileWhere(
    where,
    spec.root,
    (inner, message, path) => {
      if (crossing.some(({ at }) => at.every((key, i) => inner[i] === key))) return;
      source.error(inside(place, inner), mistakeAt(spec, message, path));
    },
    (inner, kind) => {
      const { needsCollation, ...finding } = DIFFERENCES[kind];
      if (needsCollation && !readCollation(spec.schema.get('collation'))) return;
      source.warn(inside(place, inner), { code: 'inexact-rule', ...finding });
    },
  );
  const paths = pathsOfWhere(where, spec.root);
  for (const { name, sync } of spec.cache) {
    if (sync || !paths.some((path) => overlaps(path, name))) continue;
    source.warn(place.at, {
      code: 'unsynced-rule',
      message: `The rule reads "${name}", a copy without "sync", so a change of its source does not change who is allowed.`,
      suggestion: 'Set "sync": true on the copy, or let the rule cross the relation.',
    });
  }
}

function refuseCrossings(where: Row, place: RulePosition, { root }: ModelSpec): void {
  for (const { at, target } of crossingConditionsOf(where, root)) {
    place.source.error(inside(place, at), {
      code: 'invalid-rule',
      message: `The rule of a field cannot cross a relation, as this one does to ${target}.`,
      suggestion: 'Let it read a synced copy from "cache", or make it a rule of "access".',
    });
  }
}

function checkWord(word: string, at: JsonPath, source: Source, spec: ModelSpec): void {
  const node = storedNodeAt(spec.root, word);
  if (!node || FIXED_WORDS.includes(word)) return;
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

interface PlacedRule extends RulePosition {
  rule: Rule;
  isOnField: boolean;
}

/** Each entry of each list, and behind a name all that it stands for, at the name's place. */
function placedRulesOf(source: Source, { rules: named = {} }: ModelSpec): PlacedRule[] {
  const placed: PlacedRule[] = [];
  for (const { rules, at: listAt, isOnField } of source.ruleLists) {
    toList(rules as Rule | Rule[]).forEach((rule, position) => {
      const at = isList(rules) ? [...listAt, position] : listAt;
      const names = wordsOf(rule).filter((word) => Object.hasOwn(named, word));
      if (typeof rule !== 'string') placed.push({ source, isOnField, rule, at: [...at, 'where'] });
      else if (names.length === 0) placed.push({ source, isOnField, rule, at });
      for (const meant of spellOut(names, named))
        placed.push({ source, isOnField, rule: meant, at, isElsewhere: true });
    });
  }
  return placed;
}

/** A rule that the definition names is checked where it is written, and one of the loader where it is used. */
const distinct = (rules: PlacedRule[]): PlacedRule[] =>
  uniqBy(
    sortBy(rules, (it) => !!it.isElsewhere),
    (it) => (isRecord(it.rule) ? it.rule : it),
  );

function checkCycles(source: Source, { rules = {} }: ModelSpec): void {
  for (const name of Object.keys(rules)) {
    spellOut([name], rules, (names) => {
      if (names.at(-1) !== name) return;
      source.error(['rules', name], {
        code: 'invalid-rule',
        message: `The rule "${name}" stands for itself: ${names.join(' → ')}.`,
        suggestion: `To mean the scope of that name, write { "scope": "${name}" } in its own rule.`,
      });
    });
  }
}

/** Checks the words of every rule in a definition, and the paths, operators and values of every `where`. */
export function checkRules(source: Source, spec: ModelSpec): void {
  checkCycles(source, spec);
  const placed = placedRulesOf(source, spec);
  for (const { rule, ...place } of distinct(placed)) {
    if (typeof rule === 'string') checkWord(rule, place.at, source, spec);
    else if (rule.where) checkWhere(rule.where, place, spec);
  }
  for (const { rule, isOnField, ...place } of placed)
    if (isOnField && typeof rule !== 'string' && rule.where)
      refuseCrossings(rule.where, place, spec);
}

/** Checks the conditions that cross, as far as their models are loaded. */
export function checkCrossings(source: Source, schema: Schema, lookup: SchemaLookup): void {
  const follow = (where: Row, place: RulePosition, { root }: ModelSpec): void => {
    for (const { at, target, where: inner } of crossingConditionsOf(where, root)) {
      const targetSchema = lookup(target);
      if (!targetSchema) continue;
      const there = { source, at: inside(place, at), isElsewhere: true };
      const spec = draftSpec(targetSchema);
      checkWhere(inner, there, spec);
      follow(inner, there, spec);
    }
  };
  const hasWhere = ({ rules }: { rules: unknown }): boolean => toList(rules).some(isRecord);
  if (!source.ruleLists.some(hasWhere) && isEmpty(settingsOf(schema).rules)) return;
  const spec = draftSpec(schema);
  for (const { rule, ...place } of distinct(placedRulesOf(source, spec)))
    if (typeof rule !== 'string' && rule.where) follow(rule.where, place, spec);
}
