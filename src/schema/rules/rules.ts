// One evaluator: each entry of a rule list gives a test on a row and a filter, from one source.
import type { Schema } from 'mongoose';
import { copyData } from '../../base/copy';
import { allOf, anyOf, type Filter } from '../../base/filters';
import { oncePer } from '../../base/memo';
import { idOf, isObjectId, type Row } from '../../base/values';
import { slotsAt, storedValue } from '../../mongoose/population';
import {
  innermost,
  settingsOf,
  spellOut,
  type NamedRules,
  type ObjectNode,
  type Rule,
  type RuleList,
  type Settings,
} from '../fields';
import { exactFilter, matcherOf, readCollation, withByteRanges } from '../filters';
import { currentRoles, type Roles } from '../roles';
import type { Caller } from './caller';
import { crossingsIn, withCrossings, type Crossing } from './crossings';
import { heldIdOf, ruleInputOf } from './match';
import { requiringSources } from './sources';
import { compileWhere, pathsOfWhere, type Report } from './where';

/** What rules are about: a model's spec, as far as they read it. */
export interface RuleSubject {
  readonly root: ObjectNode;
  readonly rules?: NamedRules;
  readonly roles?: Roles;
  readonly schema?: Schema;
  readonly cache?: Settings['cache'];
}

/** The part of an entry that depends on the row. */
export interface RowRule {
  name: string;
  paths: string[];
  crosses: boolean;
  /** What must be looked up before it answers. Until then it allows nothing. */
  crossingsFor(caller: Caller): Crossing[];
  /** Undefined where it matches no row. */
  filter(caller: Caller): Filter | undefined;
  test(caller: Caller, row: object): boolean;
}

interface CompiledRule {
  admits: (caller: Caller) => boolean;
  row?: RowRule;
}

const OWNER_FIELDS = ['owner', 'user'];

export function hasOwnerField({ root }: RuleSubject, name: string): boolean {
  const field = OWNER_FIELDS.includes(name) && root.fields.get(name);
  return !!field && innermost(field).kind !== 'virtual';
}

/** The rule that `own` stands for in a grant. */
export const ownRuleOf = (subject: RuleSubject): string =>
  OWNER_FIELDS.find((name) => hasOwnerField(subject, name)) ?? 'self';

export function whereRule(written: Row, subject: RuleSubject, report?: Report): RowRule {
  const { root, schema, cache = [] } = subject;
  const where = withCrossings(requiringSources(written, cache), root);
  const build = compileWhere(where, root, report);
  const paths = pathsOfWhere(where, root);
  const crossings = crossingsIn(where);
  const crosses = crossings.length > 0;
  const collations = { ranges: readCollation(schema?.get('collation')) };
  const crossingsFor = ({ context }: Caller): Crossing[] =>
    crosses && build(context, () => []) ? crossings : [];
  const conditionFor = (caller: Caller): Filter | undefined => {
    if (!crosses) return caller.lasting.once(build, () => build(caller.context));
    if (!crossings.every((crossing) => caller.ties.has(crossing))) return undefined;
    return caller.once(build, () => build(caller.context, (crossing) => caller.ties.of(crossing)));
  };
  const keys = Object.keys(where);
  const idKey = keys.length === 1 && root.fields.has(keys[0] as string) ? keys[0] : undefined;
  // The collation of a search must not move a range that other queries compare by bytes.
  const needsByteRanges = !!schema && !!settingsOf(schema).search.collation && !collations.ranges;
  return {
    name: 'where',
    paths,
    crosses,
    crossingsFor,
    filter: exactly(
      needsByteRanges ? (caller) => withByteRanges(conditionFor(caller)) : conditionFor,
      crosses,
    ),
    test(caller, row) {
      const condition = conditionFor(caller);
      // Most rules compare one id with another.
      const [wanted, held] = idKey && condition ? [condition[idKey], heldIdOf(row, idKey)] : [];
      if (held && isObjectId(wanted)) return held.equals(wanted);
      const input = condition && ruleInputOf(row, paths);
      return !!input && caller.once(condition, () => matcherOf(condition, collations))(input);
    },
  };
}

/** The condition as the server gets it, which no collation widens. */
const exactly =
  (conditionFor: RowRule['filter'], crosses = false): RowRule['filter'] =>
  (caller) => {
    const keeper = crosses ? caller : caller.lasting;
    // An answer from before the look-up must not be kept.
    if (crosses && !conditionFor(caller)) return undefined;
    return keeper.once(conditionFor, () => {
      const condition = conditionFor(caller);
      return condition && exactFilter(condition);
    });
  };

/** The common case, so its test compares ids directly. */
function ownership(name: string, path: string, { root }: RuleSubject): RowRule {
  const build = compileWhere({ [path]: { $context: 'userId' } }, root);
  const conditionFor = ({ userId }: Caller): Filter | undefined => build({ userId });
  return {
    name,
    paths: [path],
    crosses: false,
    crossingsFor: () => [],
    filter: exactly(conditionFor),
    test(caller, row) {
      // As the field would store it, which a setter or a cast may spell otherwise.
      const userId = caller.once(build, () => idOf(conditionFor(caller)?.[path]) ?? caller.userId);
      return (
        userId !== undefined &&
        slotsAt(row, [path]).some((slot) =>
          [storedValue(slot)].flat().some((id) => idOf(id) === userId),
        )
      );
    },
  };
}

export function holdsScope(caller: Caller, scope: string, roles: Roles): boolean {
  if (scope === 'all' || scope === 'none') return scope === 'all';
  if (scope === 'authenticated') return caller.isAuthenticated;
  if (roles.isEmpty) return caller.scopes.includes(scope);
  return (
    caller.scopes.length > 0 &&
    caller.lasting.once(roles, () => roles.expand(caller.scopes)).has(scope)
  );
}

function compileWord(word: string, subject: RuleSubject): CompiledRule[] {
  if (word === 'none') return [];
  if (word === 'self' || hasOwnerField(subject, word)) {
    return [{ admits: () => true, row: ownership(word, word === 'self' ? '_id' : word, subject) }];
  }
  return [{ admits: (caller) => holdsScope(caller, word, currentRoles(subject.roles)) }];
}

function both(a: RowRule | undefined, b: RowRule | undefined): RowRule | undefined {
  if (!a || !b) return a ?? b;
  return {
    name: a.name,
    paths: [...a.paths, ...b.paths],
    crosses: a.crosses || b.crosses,
    crossingsFor: (caller) => [...a.crossingsFor(caller), ...b.crossingsFor(caller)],
    filter: (caller) =>
      a.filter(caller) && b.filter(caller) && allOf(a.filter(caller), b.filter(caller)),
    test: (caller, row) => a.test(caller, row) && b.test(caller, row),
  };
}

/** A rule that holds only for callers with a role, as a grant adds it. */
export interface GrantedRule {
  role: string;
  rule: Rule;
}

/** A named rule that stands for several actions is worked out once for each caller. */
const sharedWhereRule = oncePer((subject: RuleSubject) =>
  oncePer((where: Row) => whereRule(where, subject)),
);

function compileRule(rule: Rule | GrantedRule, subject: RuleSubject): CompiledRule[] {
  if (typeof rule === 'string') return compileWord(rule, subject);
  if ('role' in rule) {
    const holdsRole = (caller: Caller): boolean =>
      holdsScope(caller, rule.role, currentRoles(subject.roles));
    return compileRule(rule.rule, subject).map((entry) => ({
      ...entry,
      admits: (caller) => holdsRole(caller) && entry.admits(caller),
    }));
  }
  const { scope = 'all', where = {} } = rule;
  const row = Object.keys(where).length > 0 ? sharedWhereRule(subject)(where) : undefined;
  return [scope]
    .flat()
    .flatMap((word) => compileWord(word, subject))
    .map((entry) => ({ ...entry, row: both(entry.row, row) }));
}

function entryAllows(entry: CompiledRule, caller: Caller, row: unknown): boolean {
  if (!entry.admits(caller)) return false;
  return !entry.row || (typeof row === 'object' && row !== null && entry.row.test(caller, row));
}

/** Rule lists that must all allow. */
export class Guard {
  readonly #lists: CompiledRule[][];
  /** Whether it allows no one. */
  readonly isClosed: boolean;
  /** The paths of the row that it reads. */
  readonly paths: string[];
  /** Whether it reads related rows, which must be looked up first. */
  readonly crosses: boolean;

  constructor(lists: readonly (readonly (Rule | GrantedRule)[])[], subject: RuleSubject) {
    const spelt = (rule: Rule | GrantedRule): (Rule | GrantedRule)[] =>
      typeof rule !== 'string' && 'role' in rule ? [rule] : spellOut([rule], subject.rules);
    this.#lists = lists.map((list) =>
      list.flatMap(spelt).flatMap((rule) => compileRule(rule, subject)),
    );
    this.crosses = this.#lists.flat().some(({ row }) => row?.crosses);
    this.isClosed = this.#lists.some((list) => list.length === 0);
    this.paths = [...new Set(this.#lists.flat().flatMap(({ row }) => row?.paths ?? []))];
  }

  /** Nothing for a list that allows the caller on every row anyway. */
  crossingsFor(caller: Caller): Crossing[] {
    if (!this.crosses) return [];
    const crossings: Crossing[] = [];
    for (const list of this.#lists) {
      const admitted = list.filter((entry) => entry.admits(caller));
      if (!admitted.every(({ row }) => row)) continue;
      for (const { row } of admitted) crossings.push(...(row?.crossingsFor(caller) ?? []));
    }
    return crossings;
  }

  /** Whether the caller has the scopes that it asks for, whatever it asks of rows. */
  admits(caller: Caller): boolean {
    return this.#lists.every((list) => list.some((entry) => entry.admits(caller)));
  }

  /** Whether `filter` would give one. */
  allowsSome(caller: Caller): boolean {
    const isOpen = ({ admits, row }: CompiledRule): boolean =>
      admits(caller) && (!row || !!row.filter(caller));
    return this.#lists.every((list) => list.some(isOpen));
  }

  /** Without a row, whether it allows on every row. */
  allows(caller: Caller, row?: unknown): boolean {
    return this.#lists.every((list) => list.some((entry) => entryAllows(entry, caller, row)));
  }

  /** The rows on which it allows: `{}` for all, undefined for none. */
  filter(caller: Caller): Filter | undefined {
    const parts: Filter[] = [];
    for (const list of this.#lists) {
      const options: Filter[] = [];
      for (const entry of list) {
        const option = entry.admits(caller) && (entry.row ? entry.row.filter(caller) : {});
        if (option) options.push(option);
      }
      if (options.length === 0) return undefined;
      parts.push(options.length === 1 ? (options[0] as Filter) : anyOf(options));
    }
    // A copy, since Mongoose casts a filter in place and the parts are kept for this caller.
    return copyData(parts.length === 1 ? (parts[0] as Filter) : allOf(...parts));
  }

  /** The name of a rule on which the answer hangs, and which needs a row. */
  ruleNeedingRow(caller: Caller): string | undefined {
    const undecided = this.#lists.filter(
      (list) => !list.some((entry) => entryAllows(entry, caller, undefined)),
    );
    const names = undecided.map(
      (list) => list.find((entry) => entry.row && entry.admits(caller))?.row?.name,
    );
    return names.includes(undefined) ? undefined : names[0];
  }
}

/** Undefined where there is no rule, which is the common case and must cost nothing. */
export function guardOf(lists: readonly RuleList[], subject: RuleSubject): Guard | undefined {
  return lists.length > 0 ? new Guard(lists, subject) : undefined;
}
