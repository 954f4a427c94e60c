import { slotsAt, storedValue } from '../mongoose/population';
import type { ModelSpec } from '../spec/model-spec';
import type { Rule, RuleList } from '../spec/nodes';
import { idOf } from '../util/values';
import type { Caller } from './caller';

/** One entry of a rule list, ready to run. */
interface Entry {
  name: string;
  /** The paths of the row that it reads. */
  paths: string[];
  allows(caller: Caller, row: unknown): boolean;
}

const OWNER_FIELDS = ['user', 'owner'];

function ownership(name: string, path: string): Entry {
  return {
    name,
    paths: [path],
    allows: ({ userId }, row) =>
      userId !== undefined &&
      slotsAt(row, [path]).some((slot) =>
        [storedValue(slot)].flat().some((id) => idOf(id) === userId),
      ),
  };
}

function compileEntry(name: Rule, spec: ModelSpec): Entry[] {
  if (name === 'none') return [];
  if (name === 'self') return [ownership(name, '_id')];
  const field = OWNER_FIELDS.includes(name) && spec.root.fields.get(name);
  if (field && field.kind !== 'virtual') return [ownership(name, name)];
  const allows = (caller: Caller): boolean => {
    if (name === 'all') return true;
    return name === 'authenticated' ? caller.isAuthenticated : caller.scopes.includes(name);
  };
  return [{ name, paths: [], allows }];
}

/** Rule lists that must all allow. */
export class Guard {
  readonly #lists: Entry[][];
  /** Whether it allows no one. */
  readonly isClosed: boolean;
  /** The paths of the row that it reads. */
  readonly paths: string[];

  constructor(lists: readonly RuleList[], spec: ModelSpec) {
    this.#lists = lists.map((list) => list.flatMap((rule) => compileEntry(rule, spec)));
    this.isClosed = this.#lists.some((list) => list.length === 0);
    this.paths = [...new Set(this.#lists.flat().flatMap(({ paths }) => paths))];
  }

  /** Without a row, whether it allows on every row. */
  allows(caller: Caller, row?: unknown): boolean {
    return this.#lists.every((list) => list.some((entry) => entry.allows(caller, row)));
  }

  /** The name of a rule on which the answer hangs, and which needs a row. */
  ruleNeedingRow(caller: Caller): string | undefined {
    const undecided = this.#lists.filter(
      (list) => !list.some((entry) => entry.allows(caller, undefined)),
    );
    const names = undecided.map((list) => list.find(({ paths }) => paths.length > 0)?.name);
    return names.includes(undefined) ? undefined : names[0];
  }
}

/** Undefined where there is no rule, which is the common case and must cost nothing. */
export function guardOf(lists: readonly RuleList[], spec: ModelSpec): Guard | undefined {
  return lists.length > 0 ? new Guard(lists, spec) : undefined;
}
