// Turns the fields of a search into a MongoDB filter. Needs no database.
import omitBy from 'lodash/omitBy';
import pickBy from 'lodash/pickBy';
import { PermissionsError, QueryError } from '../../base/errors';
import { allOf, anyOf, isOperatorObject, type Filter } from '../../base/filters';
import { isPrototypeKey, joinPath } from '../../base/paths';
import { isList, isRecord, textOf, type Row } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import {
  followPath,
  innermost,
  isDeselected,
  isHashField,
  linkOf,
  nodeAt,
  specOf,
  storedPath,
  type FieldNode,
  type Link,
  type ModelSpec,
} from '../../schema/fields';
import {
  fieldGuardOf,
  guardFilter,
  isEverReadable,
  requireVisible,
  type Caller,
} from '../../schema/rules';
import { joinFilter } from './joins';
import {
  assertListFits,
  missingFilter,
  oneOfFilter,
  OPERATOR_KEYS,
  operatorsFilter,
  readExists,
  TEXT_KEYS,
  toValue,
} from './operators';
import { ignoresAccents } from './patterns';
import { isPlaceOperator, placeFilter } from './places';
import { assertDepth, firstHop, hopOf, isDenied, routeOf, type Hop } from './route';

/** Whether a key is `and` or `or`, rather than an attribute of that name. */
export const isLogicalKey = (spec: ModelSpec, key: string): boolean =>
  (key === 'and' || key === 'or') && !spec.root.fields.has(key);

/** A list as long as it may be has room for this many keys in each of its objects. */
const KEYS_PER_LISTED_OBJECT = 2;
/** A short `listLength` bounds lists, and leaves room for an ordinary search. */
const FEWEST_KEYS = 1000;
const TEXTS_PER_SEARCH = 20;

/** What is wrong with a search of so many keys, if anything. Its validation asks too. */
export function excessOfKeys(keys: number, listLength: number): string | undefined {
  const most = Math.max(listLength * KEYS_PER_LISTED_OBJECT, FEWEST_KEYS);
  return keys > most
    ? `A search cannot have more than ${most} keys (limits.listLength).`
    : undefined;
}

/** Whom a search is for, and where their days start. */
export interface Asker {
  caller?: Caller;
  timezone?: string;
}

/** What the whole search shares, across references too. */
interface Tally extends Asker {
  root: AnyModel;
  conditions: number;
  keys: number;
  letters: number;
}

/** How far in a filter object lies. */
interface Depth {
  objects: number;
  logic: number;
  hops: Hop[];
}

/** The conditions of one filter object on the targets of one link, all of which the same target must meet. */
type Crossings = Map<string, { hop: Hop; fields: Row[] }>;

class FilterBuilder {
  private readonly spec: ModelSpec;

  constructor(
    private readonly model: AnyModel,
    private readonly tally: Tally,
  ) {
    this.spec = specOf(model.schema);
  }

  private guarded(filter: Filter): Filter {
    const { caller } = this.tally;
    return caller ? guardFilter(this.spec, filter, caller) : filter;
  }

  private spend(): void {
    const { filterConditions } = specOf(this.tally.root.schema).limits;
    if (++this.tally.conditions <= filterConditions) return;
    throw new QueryError(
      `A search cannot have more than ${filterConditions} conditions in "and", "or" and across references (limits.filterConditions).`,
    );
  }

  /** A list of objects, a Map or a Mixed field can hold any number of conditions. */
  private spendKeys(fields: Row): void {
    if (!this.tally.caller) return;
    this.tally.keys += Object.keys(fields).length;
    const excess = excessOfKeys(this.tally.keys, specOf(this.tally.root.schema).limits.listLength);
    if (excess) throw new QueryError(excess);
  }

  /** Without accents, each letter becomes a long pattern. */
  private spendLetters(operators: Row): void {
    if (!ignoresAccents(this.spec)) return;
    const most = this.spec.limits.keywordLength * TEXTS_PER_SEARCH;
    for (const key of TEXT_KEYS) this.tally.letters += textOf(operators[key] ?? '').length;
    if (this.tally.letters > most)
      throw new QueryError(
        `The texts of a search cannot have more than ${most} characters in all (limits.keywordLength).`,
      );
  }

  private logical(key: string, list: unknown, depth: Depth): Filter {
    const { filterDepth } = this.spec.limits;
    if (depth.logic >= filterDepth)
      throw new QueryError(
        `"and" and "or" cannot nest more than ${filterDepth} levels (limits.filterDepth).`,
      );
    if (!isList(list) || !list.every(isRecord))
      throw new QueryError(`"${key}" must be a list of filter objects.`);
    const parts = list.map((part) => {
      if (Object.keys(part).length === 0) this.spend();
      return this.object(part, { ...depth, logic: depth.logic + 1 });
    });
    return key === 'or' ? anyOf(parts) : allOf(...parts);
  }

  /** With `exists`, it asks only whether there is a target. */
  private join(hop: Hop, fields: Row[], depth: Depth, exists?: boolean): Filter {
    const { root, caller } = this.tally;
    const hops = [...depth.hops, hop];
    assertDepth(root, hops.length);
    if (depth.logic === 0) this.spend();
    const needs = caller ? this.rowsShowingLink(hop, hops, caller) : [];
    const target = new FilterBuilder(hop.to, this.tally);
    const where = target.merged(fields, { ...depth, hops });
    if (Object.keys(where).length === 0 && exists === undefined) return {};
    const targets = allOf(where, needs[1]);
    return allOf(needs[0], joinFilter(hop, targets, exists === false));
  }

  private hasTargets(hop: Hop, exists: unknown, depth: Depth): Filter {
    if (exists === undefined) return {};
    return this.join(hop, [], depth, readExists(hop.link.path, exists));
  }

  private operators(path: string, operators: Row, node: FieldNode): Filter {
    this.spendLetters(operators);
    return this.guarded(operatorsFilter(this.spec, path, operators, node, this.tally.timezone));
  }

  /** No one query reaches the targets of a link whose model each row, or some code, decides. */
  private refuseCrossing({ node }: Link, written: string): never {
    const { caller } = this.tally;
    const isHidden = caller && (isDeselected(node) || !isEverReadable(this.spec, node, caller));
    if (isHidden) throw PermissionsError.forField(written);
    throw new QueryError(
      `A filter cannot cross "${node.path}", whose targets each row or some code decides on. Filter by their ids, or by a cached field.`,
    );
  }

  /** The rows on each side on which the caller can see that the two belong together. */
  private rowsShowingLink(
    { link, to, localField, foreignField }: Hop,
    hops: Hop[],
    caller: Caller,
  ): Filter[] {
    const guard = fieldGuardOf(this.spec, link, 'read', caller);
    const shown = guard ? guard.filter(caller) : {};
    if (!shown || isDenied(hops)) throw PermissionsError.forField(link.path);
    const local = link.kind === 'virtual' ? shown : {};
    return [
      allOf(local, requireVisible(this.spec, localField, caller)),
      requireVisible(specOf(to.schema), foreignField, caller),
    ];
  }

  private list(path: string, list: unknown[], node: FieldNode | undefined, depth: Depth): Filter {
    assertListFits(this.spec, path, list);
    if (node?.kind === 'tuple' && list.length > 0) return this.guarded({ [path]: list });
    const values = list.map((item) => toValue(item, node));
    if (!values.some(isRecord)) return this.guarded(oneOfFilter(this.spec, path, values, node));
    return anyOf(
      values.map((value) =>
        this.object({ [path]: value }, { ...depth, objects: depth.objects + 1 }),
      ),
    );
  }

  /** On a link, the keys that are no operators are fields of its target. */
  private onLink(
    path: string,
    given: Row,
    node: FieldNode,
    hop: Hop,
    crossings: Crossings,
    depth: Depth,
  ): Filter {
    const isOperator = ([key]: [string, unknown]): boolean => isLinkOperator(hop, key);
    const entries = Object.entries(given);
    const across = entries.filter((entry) => !isOperator(entry));
    if (across.length > 0) cross(crossings, hop, Object.fromEntries(across));
    const operators = Object.fromEntries(entries.filter(isOperator));
    return node.kind === 'virtual'
      ? this.hasTargets(hop, operators.exists, depth)
      : this.operators(path, operators, node);
  }

  private field(written: string, given: unknown, crossings: Crossings, depth: Depth): Filter {
    const step = firstHop(this.model, written);
    if (step?.hop.link.kind === 'virtual' && isLinkOperator(step.hop, step.rest))
      return this.hasTargets(step.hop, given, depth);
    if (step) return cross(crossings, step.hop, { [step.rest]: given });
    const [leg] = written.includes('.') ? followPath(this.spec.root, written, () => undefined) : [];
    if (leg?.link && leg.rest.length > 0) this.refuseCrossing(leg.link, written);
    if (isPlaceOperator(this.spec, written))
      return given === null ? {} : this.guarded(placeFilter(this.spec, written, given));

    const path = storedPath(this.spec.root, written);
    const node = nodeAt(this.spec.root, path);
    if (isHashField(node)) throw PermissionsError.forField(path);
    const value = toValue(given, node);
    const link = linkOf(this.spec.root, node);
    if (link?.node.kind === 'virtual' && !isRecord(value)) {
      throw new QueryError(
        `"${path}" is a relation. Filter by a field of its targets, as in "${path}.id".`,
      );
    }
    if (isList(value)) return this.list(path, value, node, depth);
    if (value === null) return this.guarded(missingFilter(this.spec, path, node));
    if (!isRecord(value) || isOperatorObject(value)) return this.guarded({ [path]: value });

    const hop = link && hopOf(this.model, link, path);
    if (node && hop) return this.onLink(path, value, node, hop, crossings, depth);
    if (link?.node.kind === 'virtual') this.refuseCrossing(link, path);
    // Before the operators are read, whose errors would tell a hidden field from an unknown one.
    if (this.tally.caller) requireVisible(this.spec, path, this.tally.caller, false);
    const inner = { ...depth, objects: depth.objects + 1 };
    if (!node || !('type' in innermost(node))) return this.fields(value, path, crossings, inner);
    const isAboutPlace = (_operand: unknown, key: string): boolean =>
      isPlaceOperator(this.spec, joinPath(path, key));
    return allOf(
      this.operators(path, omitBy(value, isAboutPlace), node),
      this.fields(pickBy(value, isAboutPlace), path, crossings, inner),
    );
  }

  private fields(fields: Row, prefix: string, crossings: Crossings, depth: Depth): Filter {
    const { inputDepth } = this.spec.limits;
    if (depth.objects > inputDepth)
      throw new QueryError(
        `A search cannot nest more than ${inputDepth} levels (limits.inputDepth).`,
      );
    this.spendKeys(fields);
    const filters = Object.entries(fields).map(([key, given]) => {
      // Undefined is null, as in a find: a tenant's id that is missing must not widen a search to all.
      if (given === undefined && !routeOf(this.model, joinPath(prefix, key))) return undefined;
      const value = given ?? null;
      if (!prefix && isLogicalKey(this.spec, key)) return this.logical(key, value, depth);
      if (!prefix && depth.logic > 0 && depth.hops.length === 0) this.spend();
      if (key.startsWith('$')) return this.guarded({ [key]: value });
      // Mongoose would drop such a condition, and so widen the search.
      if (key.split('.').some(isPrototypeKey))
        throw new QueryError(`Unknown field "${joinPath(prefix, key)}".`);
      return this.field(joinPath(prefix, key), value, crossings, depth);
    });
    return allOf(...filters);
  }

  private merged(objects: Row[], depth: Depth): Filter {
    const crossings: Crossings = new Map();
    const local = objects.map((fields) => this.fields(fields, '', crossings, depth));
    return allOf(
      ...local,
      ...[...crossings.values()].map(({ hop, fields }) => this.join(hop, fields, depth)),
    );
  }

  object(fields: Row, depth: Depth): Filter {
    return this.merged([fields], depth);
  }
}

/** A field of the target wins over the operator of its name. */
function isLinkOperator({ link, to }: Hop, key: string): boolean {
  const isKnown = link.kind === 'virtual' ? key === 'exists' : OPERATOR_KEYS.includes(key);
  return isKnown && !specOf(to.schema).root.fields.has(key);
}

function cross(crossings: Crossings, hop: Hop, fields: Row): Filter {
  const path = hop.link.kind === 'virtual' ? hop.link.path : hop.localField;
  crossings.set(path, { hop, fields: [...(crossings.get(path)?.fields ?? []), fields] });
  return {};
}

/** The filter may hold joins. With a `caller`, it reads only what that caller can see. */
export function fieldsFilter(model: AnyModel, fields: Row, asker: Asker): Filter {
  return new FilterBuilder(model, {
    ...asker,
    root: model,
    conditions: 0,
    keys: 0,
    letters: 0,
  }).object(fields, {
    objects: 1,
    logic: 0,
    hops: [],
  });
}
