// What each step on fields does to a row, in the server's terms. The same expressions rehearse the
// step and carry it out. Each leaves alone a row that it has changed already.

import { allOf, type Filter } from '../../../base/filters';
import { parentOf } from '../../../base/paths';
import type { Row } from '../../../base/values';
import { hashOf, READABLE_HASHES } from '../../../integrity/hash';
import {
  elementsAround,
  IF_PRESENT,
  isEverySegment,
  segmentsOfStep,
  valuesPathOf,
} from '../step-paths';
import { castToType, mappedValueOf } from '../step-values';
import { hasBlank, type FieldStep, type StepsByKind } from '../steps';
import { Conversion } from './conversions';
import {
  andThen,
  changeAt,
  either,
  equalsExactly,
  firstCase,
  hasBsonType,
  holdsStoredValue,
  isMissing,
  isNullish,
  isWayBlocked,
  negated,
  someAt,
  valueBelow,
  withValue,
  withValueAt,
  type Expression,
} from './expressions';

/** Text that another library may have made of a password. */
const OTHER_HASH =
  /^(\$[a-z\d-]+\$.{10,}|\$[PH]\$.{31}|\{[A-Z][\w-]+\}.{16,}|(pbkdf2|argon2|bcrypt|scrypt|sha\d|md5)[\w-]*[$:].{16,}|\*?[\da-f]{32,}|[\da-f]{8,}[$:.][\da-f]{32,}|[\da-f]{32,}[$:.]\w+|([\w+/]+={0,2}[$:.])*([a-z\d+/]{22}==|[a-z\d+/]{27}=|[a-z\d+/]{43}=|[a-z\d+/]{86}==))$/i;

/** Rows that keep a step from running. */
export interface RowStop {
  rows: Filter;
  /** Given "1 row" or "3 rows". */
  describe(rows: string): string;
  /** Whether `allowLoss` lifts it. */
  isLoss?: boolean;
}

export interface RowChange {
  /** The rows that the step has yet to change. */
  due: Filter;
  /** The row afterwards, as far as the server can work it out. */
  result?: Expression;
  stops: RowStop[];
  /** What it does to each value at `segments`, for those that are kept outside their rows. */
  onValues?: { segments: string[]; isDue: OnValue; change: OnValue };
  /** A plain update for the usual rows, which the server applies much faster than an expression. */
  shortcut?: { rows: Filter; update: Row };
  /** The values that this process rewrites. */
  inProcess?: { rows: Filter; segments: string[]; change(value: unknown): unknown };
}

type OnValue = (value: string) => Expression;

/** A change of each value at `segments`. */
function changeOfValues(
  { where }: FieldStep,
  segments: string[],
  isDue: OnValue,
  change?: OnValue,
): Pick<RowChange, 'due' | 'result' | 'onValues'> & { rowsWith: (test: OnValue) => Filter } {
  const isOwn = Object.entries(where ?? {}).map(([key, value]) => ({
    $eq: [`$${key}`, { $literal: value }],
  }));
  const rowsWith = (test: OnValue): Filter => ({
    ...where,
    $expr: someAt('$$ROOT', segments, test),
  });
  const changed = change && changeAt('$$ROOT', segments, (it) => either(isDue(it), change(it), it));
  const result = changed && isOwn.length > 0 ? either({ $and: isOwn }, changed, '$$ROOT') : changed;
  return {
    due: rowsWith(isDue),
    result,
    onValues: change && { segments, isDue, change },
    rowsWith,
  };
}

const isPlainPath = (path: string): boolean => elementsAround(path) === '';

function renaming(step: StepsByKind['rename']): RowChange {
  const elements = elementsAround(step.rename);
  const segments = elements ? segmentsOfStep(elements) : [];
  const [from, to] = [step.rename, step.to].map((path) =>
    segmentsOfStep(path).slice(segments.length),
  ) as [string[], string[]];
  const withBoth = (
    holder: string,
    use: (source: string, target: string) => Expression,
  ): Expression =>
    withValue(valueBelow(holder, from), (source) =>
      withValue(valueBelow(holder, to), (target) => use(source, target)),
    );
  // Old and new code may both write the value while a rename is rolled out.
  const differs = (source: string, target: string): Expression =>
    either(
      { $and: [hasBsonType(source, 'string'), hasBsonType(target, 'string')] },
      {
        $or: [
          { $ne: [{ $indexOfBytes: [source, target] }, 0] },
          { $ne: [{ $indexOfBytes: [target, source] }, 0] },
        ],
      },
      { $ne: [source, target] },
    );
  const isTaken: OnValue = (holder) =>
    withBoth(holder, (source, target) =>
      andThen(
        { $or: [negated(isMissing(target)), isWayBlocked(holder, to)] },
        andThen(holdsStoredValue(source), {
          $or: [
            isWayBlocked(holder, to),
            { $and: [holdsStoredValue(target), differs(source, target)] },
          ],
        }),
      ),
    );
  const move: OnValue = (holder) =>
    withBoth(holder, (source, target) => {
      const emptied = withValueAt(holder, from, '$$REMOVE');
      const isSettled = { $or: [holdsStoredValue(target), isWayBlocked(holder, to)] };
      return either(
        isTaken(holder),
        holder,
        either(isSettled, emptied, withValueAt(emptied, to, source)),
      );
    });
  const hasSource: OnValue = (holder) => negated(isMissing(valueBelow(holder, from)));
  const { due, result, rowsWith } = changeOfValues(step, segments, hasSource, move);
  const stop = (rows: Filter): RowStop => ({
    rows,
    describe: (count) =>
      `"${step.to}" holds another value already in ${count}. Remove one of the two values.`,
  });
  if (!isPlainPath(step.rename)) return { due, result, stops: [stop(rowsWith(isTaken))] };

  // Plain conditions come first, since they spare most rows the expression.
  const parentsOf = (keys: string[]): string[] =>
    keys.slice(0, -1).map((_key, i) => keys.slice(0, i + 1).join('.'));
  const isFree = allOf(
    { [step.to]: { $exists: false } },
    ...parentsOf(to).map((path) => ({
      $or: [{ [path]: { $exists: false } }, { [path]: { $type: 'object' } }],
    })),
    ...[...parentsOf(from), ...parentsOf(to)].map((path) => ({
      [path]: { $not: { $type: 'array' } },
    })),
  );
  const present = { ...step.where, [step.rename]: { $exists: true } };
  return {
    due: { ...present, ...due },
    result,
    stops: [stop({ $nor: [isFree], ...present, ...rowsWith(isTaken) })],
    shortcut: { rows: allOf(present, isFree), update: { $rename: { [step.rename]: step.to } } },
  };
}

function converting(step: StepsByKind['convert']): RowChange {
  const { convert: path, to, required } = step;
  const conversion = new Conversion(to, required);
  const isDue: OnValue = (value) => conversion.isDue(value);
  const segments = segmentsOfStep(path);
  const { due, result, onValues, rowsWith } = changeOfValues(step, segments, isDue, (it) =>
    conversion.convert(it),
  );
  if (path === '_id') {
    const describe = (rows: string): string =>
      `The "_id" of ${rows} is no ${to}, and MongoDB cannot change it. Insert them anew in a step of code, before this one.`;
    return { due, stops: [{ rows: due, describe }] };
  }
  const { inProcess } = conversion;
  return {
    due,
    result,
    onValues,
    stops: [
      {
        rows: rowsWith((value) => conversion.cannotConvert(value)),
        describe: (rows) =>
          `"${path}" cannot be converted to ${to} in ${rows}. Correct the values, by hand or in a step of code before this one.`,
      },
    ],
    inProcess: inProcess && {
      rows: due,
      segments: segmentsOfStep(valuesPathOf(path, to)),
      change: inProcess.convert,
    },
  };
}

function mapping(step: StepsByKind['map']): RowChange {
  const isOutside: OnValue = (value) =>
    negated({ $or: [isNullish(value), ...step.allowed.map((one) => equalsExactly(value, one))] });
  const casesOf = (value: string): [Expression, Expression][] =>
    Object.entries(step.values)
      .filter(([, to]) => to !== undefined)
      .map(([key, to]) => [
        equalsExactly(value, mappedValueOf(key, step)),
        to === null ? '$$REMOVE' : { $literal: to },
      ]);
  const { due, result, onValues, rowsWith } = changeOfValues(
    step,
    segmentsOfStep(step.map),
    isOutside,
    (value) => firstCase(casesOf(value), value),
  );
  const rows = rowsWith((value) =>
    andThen(isOutside(value), negated({ $or: casesOf(value).map(([test]) => test) })),
  );
  const describe = (count: string): string =>
    `"${step.map}" has a value that is no longer allowed in ${count}, and "values" leaves it blank. Say there what it becomes.`;
  return { due, result, onValues, stops: [{ rows, describe }] };
}

function filling(step: StepsByKind['fill']): RowChange {
  const all = segmentsOfStep(step.fill);
  const holderDepth =
    step.fill.split('.').findLastIndex((it) => isEverySegment(it) || it.endsWith(IF_PRESENT)) + 1;
  const keys = all.slice(holderDepth);
  // A null shows no default, nor does an object that is null.
  const isCleared: OnValue = (holder) => ({
    $or: keys.map((_key, i) => hasBsonType(valueBelow(holder, keys.slice(0, i + 1)), 'null')),
  });
  const lacksValue: OnValue = (holder) =>
    andThen(
      hasBsonType(holder, 'object'),
      withValue(valueBelow(holder, keys), (value) =>
        step.required
          ? { $or: [isNullish(value), equalsExactly(value, '')] }
          : { $and: [isMissing(value), negated(isCleared(holder))] },
      ),
    );
  const fill: OnValue = (holder) => {
    const value = { $literal: castToType(step.value, step.type) };
    return either(isWayBlocked(holder, keys), holder, withValueAt(holder, keys, value));
  };
  const isBlankStep = hasBlank(step);
  const { due, result, rowsWith } = changeOfValues(
    step,
    all.slice(0, holderDepth),
    lacksValue,
    isBlankStep ? undefined : fill,
  );
  const path = all.join('.');
  const stop: RowStop = isBlankStep
    ? {
        rows: due,
        describe: (rows) =>
          `"${path}" needs a value in ${rows}, and the step's "value" is blank. Fill it in.`,
      }
    : {
        rows: rowsWith((holder) => andThen(lacksValue(holder), isWayBlocked(holder, keys))),
        describe: (rows) =>
          `"${path}" cannot be filled in ${rows}, where "${parentOf(path)}" is no object. Correct it.`,
      };
  return { due, result, stops: isBlankStep || keys.length > 1 ? [stop] : [] };
}

function hashingText(step: StepsByKind['hash']): RowChange {
  const matches = (input: string, regex: RegExp): Expression => ({ $regexMatch: { input, regex } });
  const isPlain: OnValue = (value) =>
    andThen(
      hasBsonType(value, 'string'),
      negated({ $or: [/^$/, ...READABLE_HASHES].map((it) => matches(value, it)) }),
    );
  const segments = segmentsOfStep(step.hash);
  const { due, rowsWith } = changeOfValues(step, segments, isPlain);
  const change = (value: unknown): unknown =>
    typeof value === 'string' && value !== '' && !READABLE_HASHES.some((it) => it.test(value))
      ? hashOf(value)
      : value;
  const otherHashes: RowStop = {
    rows: rowsWith((value) => andThen(isPlain(value), matches(value, OTHER_HASH))),
    describe: (rows) =>
      `"${step.hash}" looks like another kind of hash in ${rows}, and no password would match a hash of that. If it is plain text, add "plain: true" to the step.`,
  };
  const otherTypes: RowStop = {
    rows: rowsWith((value) => negated(hasBsonType(value, 'string', 'missing', 'null'))),
    describe: (rows) =>
      `"${step.hash}" is no text in ${rows}. Convert it to String in a step before this one.`,
  };
  return {
    due,
    stops: step.plain ? [otherTypes] : [otherTypes, otherHashes],
    inProcess: { rows: due, segments, change },
  };
}

function dropping(step: StepsByKind['drop']): RowChange {
  const { due, result, rowsWith } = changeOfValues(
    step,
    segmentsOfStep(step.drop),
    (value) => negated(isMissing(value)),
    () => '$$REMOVE',
  );
  const loss: RowStop = {
    rows: rowsWith((value) => holdsStoredValue(value)),
    describe: (rows) => `It would drop the "${step.drop}" of ${rows}.`,
    isLoss: true,
  };
  const isTopLevel = !step.drop.includes('.');
  const present = { ...step.where, [step.drop]: { $exists: true } };
  return {
    due: isTopLevel ? present : due,
    result,
    stops: step.derived ? [] : [loss],
    shortcut: isTopLevel ? { rows: present, update: { $unset: { [step.drop]: 1 } } } : undefined,
  };
}

export function rowChangeOf(step: FieldStep): RowChange {
  if ('rename' in step) return renaming(step);
  if ('convert' in step) return converting(step);
  if ('map' in step) return mapping(step);
  if ('fill' in step) return filling(step);
  return 'hash' in step ? hashingText(step) : dropping(step);
}
