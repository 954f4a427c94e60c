// The paths by which a rule picks rows, which is where its indexes go.
import { conjunctFiltersOf } from '../../base/filters';
import { joinPath } from '../../base/paths';
import { isList, isRecord, type Row } from '../../base/values';
import { spellOut, type ModelSpec } from '../fields';
import { isConditionOnValue } from '../filters';
import { Crossing, crossingsIn, withCrossings } from './crossings';
import { rowRulesOf } from './rule-paths';
import { hasOwnerField } from './rules';

/** Whether the condition's value differs from caller to caller. */
export function dependsOnCaller(condition: unknown): boolean {
  if (condition instanceof Crossing) return dependsOnCaller(condition.where);
  if (isRecord(condition) && '$context' in condition) return true;
  return (
    (isList(condition) || isRecord(condition)) && Object.values(condition).some(dependsOnCaller)
  );
}

/** Each path with the operand that it must equal, or be among. A negation picks no rows. */
export function equatedPathsOf(where: Row, prefix = ''): { path: string; operand: unknown }[] {
  return Object.entries(where).flatMap(([key, condition]) => {
    if (key === '$nor') return [];
    if (key.startsWith('$'))
      return isList(condition)
        ? condition.filter(isRecord).flatMap((part) => equatedPathsOf(part, prefix))
        : [];
    const path = joinPath(prefix, key);
    if (!isRecord(condition) || '$context' in condition) return [{ path, operand: condition }];
    const { $eq, $in, $all, $elemMatch } = condition;
    if (isRecord($elemMatch))
      return isConditionOnValue($elemMatch)
        ? equatedPathsOf({ [key]: $elemMatch }, prefix)
        : equatedPathsOf($elemMatch, path);
    const operand = $eq ?? $in ?? $all;
    return operand === undefined ? [] : [{ path, operand }];
  });
}

const picksFew = ({ operand }: { operand: unknown }): boolean =>
  operand instanceof Crossing || dependsOnCaller(operand);

/** The `where`s of a model's read rule, on its own fields. */
export function readConditionsOf({ access, rules, root }: ModelSpec): Row[] {
  return spellOut(access.read ?? [], rules).flatMap<Row>((rule) =>
    typeof rule === 'string' || !rule.where ? [] : withCrossings(rule.where, root),
  );
}

/** The paths that a read rule compares with the caller: an owner, a value of the context, or a link. */
export function ownershipPathsOf(spec: ModelSpec): string[] {
  const owners = spellOut(spec.access.read ?? [], spec.rules).filter(
    (rule): rule is string => typeof rule === 'string' && hasOwnerField(spec, rule),
  );
  const compared = readConditionsOf(spec).flatMap((where) =>
    equatedPathsOf(where).filter(picksFew),
  );
  return [...owners, ...compared.map(({ path }) => path)];
}

/** The look-ups that the rules on a model's rows start with. */
export function crossingsOf(spec: ModelSpec): Crossing[] {
  return crossingsIn(
    spellOut(rowRulesOf(spec).flat(), spec.rules).map(
      (rule) => typeof rule !== 'string' && rule.where && withCrossings(rule.where, spec.root),
    ),
  );
}

/** The paths by which a look-up finds its targets, and the look-ups that it needs in turn. */
export function outlineOfLookUp(
  crossing: Crossing,
  { root }: ModelSpec,
): { paths: string[]; crossings: Crossing[] } {
  const where = withCrossings(crossing.where, root);
  const pathsIn = (filter: Row): string[] => {
    const branches = conjunctFiltersOf(filter).flatMap<Row>(({ $or }) =>
      isList($or) ? ($or as Row[]) : [],
    );
    const equated = conjunctFiltersOf(filter).flatMap((part) =>
      part.$or ? [] : equatedPathsOf(part),
    );
    const narrow = equated.filter(picksFew);
    if (narrow.length > 0) return narrow.map(({ path }) => path);
    return branches.length > 0
      ? branches.flatMap(pathsIn)
      : equated.slice(0, 1).map(({ path }) => path);
  };
  return { paths: pathsIn(where), crossings: crossingsIn(where) };
}
