import type { UniqueConstraintError } from '../../base/errors';
import { isWithin, valuesAt, withoutPositions } from '../../base/paths';
import { isDate, isRecord, textOf, type Row } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import { assignmentsOf, type Write } from '../../mongoose/writes/write';
import { indexesOf, STAND_IN_KEY } from '../../schema/indexes';
import { asStored } from './claims';
import { conflictError, withUniqueMessage } from './conflicts';

export const DUPLICATE_KEY = 11000;

interface DriverError extends Error {
  code?: number;
  keyValue?: Row;
  writeErrors?: { errmsg: string; err: { op?: Row; conflict?: UniqueConstraintError } }[];
}

/** What Mongoose and applications read from a failed bulk write. */
const BULK_FIELDS = ['writeErrors', 'result', 'results', 'insertedDocs'];

/** The values that a row, an update or a filter has for a field. */
function valuesGiven(source: unknown, field: string): unknown[] {
  if (!isRecord(source)) return [];
  return Object.entries(source)
    .flatMap(([key, value]) =>
      assignmentsOf(key.startsWith('$') ? { [key]: value } : { $set: { [key]: value } }),
    )
    .flatMap(({ key, value }) => {
      const path = withoutPositions(key);
      return isWithin(field, path) ? valuesAt(asStored(value), field.slice(path.length + 1)) : [];
    });
}

/**
 * The driver drops `keyValue` from the errors of a bulk write, and under a collation it holds sort
 * keys. The message names the fields, and the write has their values.
 */
function keyInMessage(model: AnyModel, message: string, sources: unknown[]): Row {
  const [, name, printed = ''] =
    / index: (.+?) (?:collation: .* )?dup key: \{ (.*) \}$/s.exec(message) ?? [];
  const unquoted = printed.replace(/".*?"(?=, |$)/gs, '""');
  const fields =
    indexesOf(model.schema).find((index) => index.name === name)?.paths ??
    [...unquoted.matchAll(/(?:^|, )([^\s:,]+): /g)].map(([, field]) => field as string);

  return Object.fromEntries(
    fields.map((field, i) => {
      const written = sources.flatMap((source) => valuesGiven(source, field));
      const start = printed.indexOf(`${field}: `) + field.length + 2;
      const end =
        i + 1 < fields.length ? printed.indexOf(`, ${fields[i + 1]}: `, start) : undefined;
      // Such as `"text"`, with no escapes, `ObjectId('…')` or `new Date(0)`.
      const [, quoted, bare] =
        /^"(.*)"$|^(?:[\w ]+\('?)?([^')]*)/s.exec(printed.slice(start, end)) ?? [];
      const text = quoted ?? bare;
      const isPrinted = (value: unknown): boolean =>
        textOf(isDate(value) ? value.getTime() : value) === text;
      const isExact = quoted !== undefined && !message.includes(' collation: ');
      return [field, written.find(isPrinted) ?? (isExact ? text : written[0]) ?? text];
    }),
  );
}

function conflictOf(model: AnyModel, error: DriverError, write?: Write): UniqueConstraintError {
  const [first] = error.writeErrors ?? [];
  if (first?.err.conflict) return first.err.conflict;
  const { op } = first?.err ?? {};
  const { document, update, filter } = (write ?? {}) as Row;
  const sources = op ? [op.u ?? op, op.q] : [document, update, filter];
  const { [STAND_IN_KEY]: standIn, ...key } =
    error.keyValue && !error.message.includes(' collation: ')
      ? error.keyValue
      : keyInMessage(model, first?.errmsg ?? error.message, sources);
  return withUniqueMessage(
    model,
    conflictError(model.modelName, Object.keys(key), Object.values(key), error),
  );
}

/** Turns the server's E11000 into a `UniqueConstraintError`; any other error stays as it is. */
export function translateDuplicateKey(model: AnyModel, thrown: unknown, write?: Write): unknown {
  const error = thrown as DriverError;
  if (error?.code !== DUPLICATE_KEY) return thrown;
  const translated = conflictOf(model, error, write);
  for (const field of BULK_FIELDS.filter((name) => name in error)) {
    Object.assign(translated, { [field]: (error as unknown as Row)[field] });
  }
  return translated;
}
