// A path's options show the rules of its scopes and parents too, so that a copy of the field keeps them.
import isEqual from 'lodash/isEqual';
import { toList, type Row } from '../../base/values';
import type { Annotation } from './nodes';

const RULE_KEYS = ['readAccess', 'createAccess', 'updateAccess', 'writeAccess'];

export const annotationOf = (options: Row): Annotation | undefined =>
  options._annotation as Annotation | undefined;

/** The rules among a field's options. */
export function rulesIn(options: Row): Row {
  const rules: Row = {};
  for (const key of RULE_KEYS) if (options[key] !== undefined) rules[key] = options[key];
  return rules;
}

const restricts = (rules: unknown): boolean =>
  rules !== undefined && !toList(rules).includes('all');

/**
 * The options with their annotation. An option holds one list, so it gets the nearest rule that
 * restricts; the annotation has them all.
 */
export function withBoundRules(options: Row, annotation: Annotation): Row {
  const { parents = [], scopes = [] } = annotation;
  if (parents.length + scopes.length === 0)
    return Object.assign(options, { _annotation: annotation });
  const bound: Row = { _annotation: annotation };
  for (const rules of [...parents, ...scopes].reverse()) {
    for (const [key, list] of Object.entries(rules)) {
      const nearer = { ...options, ...bound };
      // These two would take the place of a nearer `writeAccess`.
      const isSpecific = key === 'createAccess' || key === 'updateAccess';
      if (
        !restricts(list) ||
        restricts(nearer[key] ?? (isSpecific ? nearer.writeAccess : undefined))
      )
        continue;
      bound[key] = list;
      (annotation.shown ??= {})[key] = { list, own: options[key] };
    }
  }
  return Object.assign(options, bound);
}

/** The options with only the field's own rules, which include those that code has set since. */
export function withOwnRules(options: Row): Row {
  const shown = annotationOf(options)?.shown;
  if (!shown) return options;
  const declared = { ...options };
  for (const [key, { list, own }] of Object.entries(shown)) {
    if (!isEqual(options[key], list)) continue;
    if (own === undefined) delete declared[key];
    else declared[key] = own;
  }
  return declared;
}
