// What an update would make of the few fields that a rule reads.
import set from 'lodash/set';
import unset from 'lodash/unset';
import { copyData } from '../../base/copy';
import { overlaps, valueAt, withoutPositions } from '../../base/paths';
import type { Row } from '../../base/values';
import { storedIdOf, toPlain } from '../../mongoose/documents';
import { assignmentsOf, type Assignment } from '../../mongoose/writes/write';
import { EVALUATED_OPERATORS, valueAfter, type Collation } from '../../schema/filters';
import { refuse } from '../../schema/rules';

/** The assignments of an update that reach any of the paths. */
export function assignmentsOn(update: Row, paths: readonly string[]): Assignment[] {
  const reaches = (key: string): boolean =>
    paths.some((path) => overlaps(withoutPositions(key), withoutPositions(path)));
  return assignmentsOf(update).filter(({ key, target }) => reaches(key) || reaches(target));
}

function assertPredictable({ operator, key, modifiers = {} }: Assignment): void {
  if (/(^|\.)\$/.test(key)) refuse(`A positional update of "${key}", which a rule reads,`);
  if (!EVALUATED_OPERATORS.includes(operator))
    refuse(`"${operator}" on "${key}", which a rule reads,`);
  if (Object.keys(modifiers).length > 0)
    refuse(`"${operator}" with modifiers on "${key}", which a rule reads,`);
}

export function simulate(row: Row, assignments: Assignment[], collation?: Collation): Row {
  const result = copyData(row);
  for (const assignment of assignments) {
    assertPredictable(assignment);
    const segments = assignment.key.split('.');
    const plain = { ...assignment, value: toPlain(assignment.value, storedIdOf) };
    const value = valueAfter(plain, valueAt(result, segments), collation);
    if (value === undefined) unset(result, segments);
    else set(result, segments, value);
  }
  return result;
}
