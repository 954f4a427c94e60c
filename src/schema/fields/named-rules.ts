// `rules` gives names to rule lists. Wherever a rule may stand, a name stands for its list.
import { allOf } from '../../base/filters';
import { toList } from '../../base/values';
import type { NamedRules, Rule, RuleList } from './nodes';

export const FIXED_WORDS = ['all', 'none', 'authenticated', 'self'];

/** Hears of names that lead back to themselves, in order. */
type ReportCycle = (names: string[]) => void;

/** The rules with every name spelt out. A name that leads back to itself allows no one. */
export function spellOut(
  rules: RuleList,
  named: NamedRules = {},
  reportCycle: ReportCycle = () => {},
  trail: string[] = [],
): Rule[] {
  const isName = (word: string): boolean => Object.hasOwn(named, word);
  const listNamed = (name: string): Rule[] => {
    if (!trail.includes(name))
      return spellOut(named[name] as RuleList, named, reportCycle, [...trail, name]);
    reportCycle([...trail, name]);
    return [];
  };
  return rules.flatMap((rule): Rule[] => {
    if (typeof rule === 'string') return isName(rule) ? listNamed(rule) : [rule];
    const words = toList(rule.scope);
    // So that `"admin": { "scope": "admin", "where": … }` means what it seems to.
    const isOtherName = (word: string): boolean => isName(word) && word !== trail.at(-1);
    if (!words.some(isOtherName)) return [rule];
    return words
      .flatMap((word) => (isOtherName(word) ? listNamed(word) : word))
      .map((inner) => {
        if (!rule.where) return inner;
        return typeof inner === 'string'
          ? { scope: inner, where: rule.where }
          : { ...inner, where: allOf(inner.where, rule.where) };
      });
  });
}

/** The scopes, names and fixed words of one entry. */
export const wordsOf = (rule: Rule): string[] =>
  typeof rule === 'string' ? [rule] : toList(rule.scope);
