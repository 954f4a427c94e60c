// The shapes of `and` and `or`.
import { isList, isRecord } from '../base/values';
import { isLogicalKey } from '../read/search';
import { SEARCH_KEYS, type ModelSpec } from '../schema/fields';
import { listShape } from './search-parts';
import { objectShape, withCheck, type ObjectForm, type Shape, type ValidationRun } from './shape';

const DESCRIPTIONS: Record<string, string> = {
  and: 'Filter objects that must all match. Each takes the fields of this search, and "and" and "or".',
  or: 'Filter objects of which one must match. Each takes the fields of this search, and "and" and "or".',
};

type Attributes = ObjectForm['fields'];

/** The options that hide an attribute of their name, except inside `and` and `or`. */
const HIDING_KEYS = [...SEARCH_KEYS, 'groupBy', 'facts', 'format', 'filename'];

const keysOf = (spec: ModelSpec): string[] =>
  ['and', 'or'].filter((key) => isLogicalKey(spec, key));

function countConditions(spec: ModelSpec, list: unknown): number {
  return (isList(list) ? list : []).filter(isRecord).reduce((total, filter) => {
    const counts = Object.entries(filter).map(([key, value]) =>
      isLogicalKey(spec, key) ? countConditions(spec, value) : 1,
    );
    return (
      total +
      Math.max(
        1,
        counts.reduce((sum, count) => sum + count, 0),
      )
    );
  }, 0);
}

function refusing(predicate: string): Shape {
  return withCheck(
    { form: { kind: 'unchecked' } },
    { run: (_value, { run, path }) => run.fail('limit', predicate, path) },
  );
}

/** The fields are those of the validation as it is when it runs, so that `omit` and `append` hold in here too. */
function filterShape(
  spec: ModelSpec,
  attributes: Attributes,
  filter: unknown,
  run: ValidationRun,
  level: number,
): Shape {
  const { form } = run.shape;
  const named = Object.keys(isRecord(filter) ? filter : {}).map(
    (key) => key.split('.')[0] as string,
  );
  const fields = named.flatMap((key): [string, Shape][] => {
    const own = form.kind === 'object' ? form.fields.get(key) : undefined;
    const field = own && !own.origin && HIDING_KEYS.includes(key) ? attributes.get(key) : own;
    if (isLogicalKey(spec, key))
      return field ? [[key, logicShape(spec, attributes, level + 1)]] : [];
    return field && spec.root.fields.has(key)
      ? [[key, { ...field, required: false, implied: false, fallback: undefined }]]
      : [];
  });
  return objectShape(Object.fromEntries(fields), { dotted: true });
}

function logicShape(spec: ModelSpec, attributes: Attributes, level: number): Shape {
  const { filterDepth, filterConditions } = spec.limits;
  if (level > filterDepth)
    return refusing(`is nested more than ${filterDepth} levels deep (limits.filterDepth).`);
  const outline = objectShape({}, { unknownKeys: 'drop' });
  const element: Shape = {
    outline,
    form: {
      kind: 'choice',
      options: [],
      choose: (filter, run) => filterShape(spec, attributes, filter, run, level),
    },
  };
  return listShape(element, filterConditions);
}

export function logicKeys(spec: ModelSpec, attributes: Attributes): Record<string, Shape> {
  const { filterConditions } = spec.limits;
  const bounded = (key: string): Shape =>
    withCheck(
      { ...logicShape(spec, attributes, 1), meta: { description: DESCRIPTIONS[key] } },
      {
        run(_value, { run, path }) {
          const total = keysOf(spec).reduce(
            (sum, other) =>
              sum + countConditions(spec, (run.output as Record<string, unknown>)[other]),
            0,
          );
          if (total > filterConditions)
            run.fail(
              'limit',
              `cannot have more than ${filterConditions} conditions (limits.filterConditions).`,
              path,
            );
        },
      },
    );
  return Object.fromEntries(keysOf(spec).map((key) => [key, bounded(key)]));
}
