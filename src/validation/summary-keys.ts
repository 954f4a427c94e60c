// The keys of a summary that are not filters.
import { isList, isRecord, type Row } from '../base/values';
import type { AnyModel } from '../mongoose/types';
import {
  DEFAULT_FACTS,
  MEASURES,
  PERIODS,
  readFact,
  readGroup,
  readSummarySort,
} from '../read/search';
import { specOf } from '../schema/fields';
import { refined } from './leaves/constraints';
import { TYPE_LEAVES } from './leaves/types';
import { sortShape } from './search-keys';
import { choiceOf, described, listShape, queryCheck, TEXT } from './search-parts';
import { objectShape, withCheck, type Shape } from './shape';

export function summaryKeys(model: AnyModel, requireReadAccess: boolean): Record<string, Shape> {
  const { filterConditions } = specOf(model.schema).limits;
  const check = queryCheck.bind(undefined, requireReadAccess);

  const period = objectShape({
    field: { ...TEXT, required: true },
    by: choiceOf(PERIODS),
    timezone: TEXT,
  });
  const checkGroup = check('group', (group, caller) => readGroup(model, group, { caller }));
  const one: Shape = {
    form: {
      kind: 'choice',
      options: [TEXT, period],
      choose: (value) => (isRecord(value) ? period : TEXT),
    },
  };
  const many = listShape(one, filterConditions);
  const groupBy: Shape = {
    form: {
      kind: 'choice',
      options: [one, many],
      choose: (value, run) =>
        isList(value) || (run.cast && typeof value === 'string' && value.includes(','))
          ? many
          : one,
    },
    checks: [
      {
        run: (groups, place) =>
          void [groups].flat().forEach((group) => checkGroup.run(group, place)),
      },
    ],
  };

  const count = {
    form: refined(TYPE_LEAVES.Boolean, 'enum', 'must be true.', (value) => value === true, {
      enum: [true],
    }),
  };
  const fact = withCheck(
    objectShape({ ...Object.fromEntries(MEASURES.map((measure) => [measure, TEXT])), count }),
    check('fact', (given, caller, { path }) => readFact(model, String(path.at(-1)), given, caller)),
  );
  const sort = withCheck(
    sortShape(TEXT),
    check('sort', (given, _caller, { run }) => {
      const { facts = DEFAULT_FACTS } = run.input as Row;
      return readSummarySort(given, Object.keys(facts ?? {}));
    }),
  );

  return {
    groupBy: described(
      'A path, { field, by, timezone } for a period of time, or a list of them.',
      groupBy,
    ),
    facts: described(
      'What to compute per group, by name, such as { "revenue": { "sum": "price" } }.',
      { form: { kind: 'map', element: fact } },
    ),
    sort: described('The order of the groups: by "group", or by the name of a fact.', sort),
  };
}
