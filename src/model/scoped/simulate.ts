// What an update would make of the few fields that a rule reads.
import set from 'lodash/set';
import unset from 'lodash/unset';
import { copyData } from '../../base/copy';
import { isOperatorObject } from '../../base/filters';
import { overlaps, valueAt, withoutPositions } from '../../base/paths';
import { isList, isRecord, keyOf, type Row } from '../../base/values';
import { storedIdOf, toPlain } from '../../mongoose/documents';
import { assignmentsOf, type Assignment } from '../../mongoose/writes/write';
import { comparable, matcherOf, refuse } from '../../schema/rules';

const includes = (list: unknown[], value: unknown): boolean =>
  list.some((item) => keyOf(item) === keyOf(value));

function addedBy({ operator, key, value }: Assignment): unknown[] {
  if (!isOperatorObject(value)) return [value];
  const { $each, ...modifiers } = value as Row;
  if (!isList($each) || Object.keys(modifiers).length > 0)
    refuse(`"${operator}" with modifiers on "${key}", which a rule reads,`);
  return $each;
}

function resultOf(assignment: Assignment, current: unknown): unknown {
  const { operator, key, value } = assignment;
  const list = isList(current) ? current : [];
  const [before, operand] = [comparable(current ?? 0) as number, comparable(value) as number];
  switch (operator) {
    case '$set':
    case '$setOnInsert':
      return value;
    case '$unset':
      return undefined;
    case '$currentDate':
      return new Date(Date.now());
    case '$inc':
      return before + operand;
    case '$mul':
      return before * operand;
    case '$min':
      return current === undefined || value === null || (current !== null && operand < before)
        ? value
        : current;
    case '$max':
      return current === undefined || current === null || (value !== null && operand > before)
        ? value
        : current;
    case '$push':
      return [...list, ...addedBy(assignment)];
    case '$addToSet':
      return addedBy(assignment).reduce<unknown[]>(
        (all, item) => (includes(all, item) ? all : [...all, item]),
        list,
      );
    case '$pop':
      return current && (value === -1 ? list.slice(1) : list.slice(0, -1));
    case '$pullAll':
      return current && list.filter((item) => !includes(value as unknown[], item));
    case '$pull': {
      const onFields = isRecord(value) && !isOperatorObject(value);
      const matches = matcherOf(onFields ? value : { item: value });
      return (
        current &&
        list.filter((item) => !(onFields ? isRecord(item) && matches(item) : matches({ item })))
      );
    }
    default:
      return refuse(`"${operator}" on "${key}", which a rule reads,`);
  }
}

/** The assignments of an update that reach any of the paths. */
export function assignmentsOn(update: Row, paths: readonly string[]): Assignment[] {
  const reaches = (key: unknown): boolean =>
    paths.some((path) => overlaps(withoutPositions(key as string), withoutPositions(path)));
  return assignmentsOf(update).filter(
    ({ operator, key, value }) => reaches(key) || (operator === '$rename' && reaches(value)),
  );
}

export function simulate(row: Row, assignments: Assignment[]): Row {
  const result = copyData(row);
  for (const assignment of assignments) {
    const segments = assignment.key.split('.');
    if (segments.some((segment) => segment.startsWith('$')))
      refuse(`A positional update of "${assignment.key}", which a rule reads,`);
    const plain = { ...assignment, value: toPlain(assignment.value, storedIdOf) };
    const value = resultOf(plain, valueAt(result, segments));
    if (value === undefined) unset(result, segments);
    else set(result, segments, value);
  }
  return result;
}
