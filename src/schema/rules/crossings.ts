// A condition on the targets of a link, such as `project.members`, becomes one on the row's own
// field: `project` is among the values that a look-up of those targets gives.
import { inspect } from 'node:util';
import { isOperatorObject, type Filter } from '../../base/filters';
import { isWithin, joinPath } from '../../base/paths';
import { isList, isRecord, type Row } from '../../base/values';
import { followPath, type Link, type ObjectNode } from '../fields';
import { isConditionOnValue } from '../filters';

const IN_FULL = { depth: null, maxArrayLength: null, maxStringLength: null };

/** Stands for the values that tie rows to the live targets of a link which meet `where`. */
export class Crossing {
  readonly target: string;
  readonly foreignPath: string;
  /** A Virtual's own condition on its targets. */
  readonly match: Filter | undefined;
  /** Crossings with one key have one answer, so a call looks them up once. */
  readonly key: string;

  constructor(
    { target, foreignPath, node }: Link,
    readonly where: Row,
  ) {
    this.target = target as string;
    this.foreignPath = foreignPath;
    this.match = node.kind === 'virtual' ? (node.options.match as Filter | undefined) : undefined;
    this.key = inspect([target, foreignPath, this.match, where], IN_FULL);
  }
}

/** A link as one condition passes it. */
interface Passage {
  link: Link;
  /** The row's field that ties it to the targets, from where the condition stands. */
  localPath: string;
  isMany: boolean;
  /** The path in the targets. Empty where the condition is on the targets as a whole. */
  rest: string;
}

/** Where a filter stands: at the top of a row, or in the `$elemMatch` of the array at `prefix`. */
interface FilterPosition {
  root: ObjectNode;
  prefix: string;
}

/** The filter that an `$elemMatch` puts on the fields of an element, negated or not. */
function elementFilterOf(condition: unknown): Row | undefined {
  if (!isRecord(condition)) return undefined;
  const { $elemMatch, $not } = condition;
  return isRecord($elemMatch) && !isConditionOnValue($elemMatch)
    ? $elemMatch
    : elementFilterOf($not);
}

const isOnWholeTargets = (condition: unknown): boolean =>
  isRecord(condition) &&
  Object.keys(condition).length > 0 &&
  Object.entries(condition).every(([name, operand]) =>
    name === '$not'
      ? isOnWholeTargets(operand)
      : name === '$elemMatch' && isRecord(operand) && !isConditionOnValue(operand),
  );

function passageOf(
  key: string,
  condition: unknown,
  { root, prefix }: FilterPosition,
): Passage | undefined {
  const [{ link, nodes, path, rest }] = followPath(root, joinPath(prefix, key), () => undefined);
  if (!link?.target || !link.localPath || !link.foreignPath || link.gives === 'count')
    return undefined;
  const { node } = link;
  if (link.typePath ?? typeof node.options.match === 'function') return undefined;
  if (rest.length === 0 && !isOnWholeTargets(condition)) return undefined;
  const fullPath = node.kind === 'virtual' ? link.localPath : path;
  if (prefix && !isWithin(fullPath, prefix)) return undefined;
  const passed = nodes.slice(prefix ? prefix.split('.').length : 0);
  return {
    link,
    localPath: fullPath.slice(prefix ? prefix.length + 1 : 0),
    isMany: node.kind === 'virtual' || passed.some(({ kind }) => kind === 'array'),
    rest: rest.join('.'),
  };
}

/** A condition of a `where` that crosses, as a filter on the link's targets. */
export interface CrossingCondition {
  at: (string | number)[];
  target: string;
  where: Row;
}

export function crossingConditionsOf(
  where: Row,
  root: ObjectNode,
  prefix = '',
  parent: (string | number)[] = [],
): CrossingCondition[] {
  return Object.entries(where).flatMap(([key, condition]): CrossingCondition[] => {
    const at = [...parent, key];
    if (key.startsWith('$'))
      return (isList(condition) ? condition : []).flatMap((part, i) =>
        isRecord(part) ? crossingConditionsOf(part, root, prefix, [...at, i]) : [],
      );
    const passage = passageOf(key, condition, { root, prefix });
    const inner = elementFilterOf(condition);
    if (passage) {
      const onTargets = passage.rest ? { [passage.rest]: condition } : (inner as Row);
      return [{ at, target: passage.link.target as string, where: onTargets }];
    }
    const operators = isRecord(condition) && '$elemMatch' in condition ? [] : ['$not'];
    return inner
      ? crossingConditionsOf(inner, root, joinPath(prefix, key), [
          ...at,
          ...operators,
          '$elemMatch',
        ])
      : [];
  });
}

type Operator = '$and' | '$or';

/** Holds where some live target meets `where`. */
interface SomeTarget {
  passage: Passage;
  where: Row;
}

type Clause = SomeTarget | { filter: Row } | { operator: Operator; parts: Clause[] };

function filterOf(clause: Clause): Row {
  if ('filter' in clause) return clause.filter;
  if ('operator' in clause) return { [clause.operator]: clause.parts.map(filterOf) };
  const { link, localPath } = clause.passage;
  return { [localPath]: { $in: new Crossing(link, clause.where) } };
}

/** Conditions on one target are looked up together, so that a wide one costs no wide look-up. */
function joined(operator: Operator, clauses: Clause[]): Clause {
  const parts: Clause[] = [];
  const flat = clauses.flatMap((it) =>
    'operator' in it && it.operator === operator ? it.parts : it,
  );
  for (const clause of flat) {
    const isOnSameTarget = (other: Clause): other is SomeTarget =>
      'passage' in clause &&
      'passage' in other &&
      other.passage.link === clause.passage.link &&
      other.passage.localPath === clause.passage.localPath &&
      (operator === '$or' || !clause.passage.isMany);
    const same = parts.find(isOnSameTarget);
    if (same) same.where = { [operator]: [same.where, (clause as SomeTarget).where] };
    else parts.push(clause);
  }
  return parts.length === 1 ? (parts[0] as Clause) : { operator, parts };
}

const all = (clauses: Clause[], isNegated: boolean): Clause =>
  joined(isNegated ? '$or' : '$and', clauses);

/** Negated, it still asks for a target: one that does not meet `where`, and none that does. */
function onTargets(passage: Passage, where: Row, isNegated: boolean): Clause {
  if (!isNegated) return { passage, where };
  const other = { passage, where: { $nor: [where] } };
  const none = { filter: { [passage.localPath]: { $nin: new Crossing(passage.link, where) } } };
  return passage.isMany ? joined('$and', [other, none]) : other;
}

/** The condition that an operator negates, if it does. */
function negatedBy(name: string, operand: unknown): unknown {
  if (name === '$ne') return { $eq: operand };
  if (name === '$nin') return { $in: operand };
  if (name === '$exists' && operand === false) return { $exists: true };
  return name === '$not' ? operand : undefined;
}

function crossed(passage: Passage, condition: unknown, isNegated: boolean): Clause {
  const { rest, isMany } = passage;
  const whole = (part: unknown): Clause =>
    onTargets(passage, rest ? { [rest]: part } : ((part as Row).$elemMatch as Row), isNegated);
  if (!isOperatorObject(condition) || (rest && !isMany)) return whole(condition);
  // Of several targets, as of an array's elements, `$ne` says that none is equal.
  const operators = Object.entries(condition as Row);
  const plain = operators.filter((entry) => negatedBy(...entry) === undefined);
  const negations = operators
    .map((entry) => negatedBy(...entry))
    .filter((inverse) => inverse !== undefined)
    .map((inverse) => crossed(passage, inverse, !isNegated));
  return all(
    [...(plain.length > 0 ? [whole(Object.fromEntries(plain))] : []), ...negations],
    isNegated,
  );
}

/** The operators of an array of subdocuments, whose `$elemMatch` crosses from each element. */
function onElements(
  key: string,
  condition: Row,
  place: FilterPosition,
  isNegated: boolean,
): Clause {
  const clauses = Object.entries(condition).map(([name, operand]): Clause => {
    if (name === '$not') return onElements(key, operand as Row, place, !isNegated);
    if (name !== '$elemMatch') return local({ [key]: { [name]: operand } }, isNegated);
    const inside = { ...place, prefix: joinPath(place.prefix, key) };
    const filter = filterOf(clauseOf(operand as Row, inside, isNegated));
    return local({ [key]: { $elemMatch: isNegated ? { $nor: [filter] } : filter } }, isNegated);
  });
  return all(clauses, isNegated);
}

const local = (filter: Row, isNegated: boolean): Clause => ({
  filter: isNegated ? { $nor: [filter] } : filter,
});

function clauseOf(where: Row, place: FilterPosition, isNegated: boolean): Clause {
  if (crossingConditionsOf(where, place.root, place.prefix).length === 0)
    return local(where, isNegated);
  const entries = Object.entries(where);
  if (entries.length > 1)
    return all(
      entries.map((entry) => clauseOf(Object.fromEntries([entry]), place, isNegated)),
      isNegated,
    );
  const [key, condition] = entries[0] as [string, unknown];
  if (key.startsWith('$')) {
    const negates = isNegated !== (key === '$nor');
    const parts = (condition as Row[]).map((part) => clauseOf(part, place, negates));
    return all(parts, isNegated !== (key === '$or'));
  }
  const passage = passageOf(key, condition, place);
  return passage
    ? crossed(passage, condition, isNegated)
    : onElements(key, condition as Row, place, isNegated);
}

/** The `where` on the row's own fields, with a `Crossing` as the operand of `$in` or `$nin`. */
export const withCrossings = (where: Row, root: ObjectNode): Row =>
  filterOf(clauseOf(where, { root, prefix: '' }, false));

export function crossingsIn(value: unknown): Crossing[] {
  if (value instanceof Crossing) return [value];
  return isList(value) || isRecord(value) ? Object.values(value).flatMap(crossingsIn) : [];
}

/** Whether a path runs into a link that no rule can follow, such as one with a `refPath`. */
export function endsBehindLink(root: ObjectNode, path: string): boolean {
  const [{ link, rest }] = followPath(root, path, () => undefined);
  return !!link && (rest.length > 0 || link.node.kind === 'virtual');
}
