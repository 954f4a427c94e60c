import type { AnyModel } from '../mongoose/types';
import { valuesAt } from '../util/paths';
import { isRecord, textOf, type Row } from '../util/values';
import { conflictError } from './conflicts';

export const DUPLICATE_KEY = 11000;

interface DriverError extends Error {
  code?: number;
  keyValue?: Row;
  writeErrors?: { code: number; errmsg: string; err: { op?: Row } }[];
}

/** What Mongoose and applications read from a failed bulk write. */
const BULK_FIELDS = ['writeErrors', 'result', 'results', 'insertedDocs'];

/** The driver drops `keyValue` from the errors of a bulk write; the message still prints it. */
function keyInMessage(model: AnyModel, message: string, operation: Row = {}): Row {
  const [, name, printed = ''] =
    / index: (.+?) (?:collation: .* )?dup key: \{ (.*) \}$/s.exec(message) ?? [];
  const declared = model.schema.indexes().find(([, options]) => options.name === name);
  const fields = declared ? Object.keys(declared[0]) : [printed.slice(0, printed.indexOf(':'))];
  const update = isRecord(operation.u) ? operation.u : operation;

  return Object.fromEntries(
    fields.map((field) => {
      const written = [update, update.$set, update.$setOnInsert]
        .filter(isRecord)
        .flatMap((part) => (field in part ? valuesAt(part[field], '') : valuesAt(part, field)));
      const text = printed.slice(printed.indexOf(`${field}: `) + field.length + 2);
      const isPrinted = (value: unknown): boolean =>
        text === textOf(value) || text.includes(`"${textOf(value)}"`);
      return [field, written.find(isPrinted) ?? written[0] ?? text.replace(/^"|"$/g, '')];
    }),
  );
}

/** Turns the server's E11000 into a `UniqueConstraintError`; any other error stays as it is. */
export function translateDuplicateKey(model: AnyModel, thrown: unknown): unknown {
  const error = thrown as DriverError;
  if (error?.code !== DUPLICATE_KEY) return thrown;
  const [first] = error.writeErrors ?? [];
  const key = error.keyValue ?? keyInMessage(model, first?.errmsg ?? error.message, first?.err.op);
  const translated = conflictError(model.modelName, Object.keys(key), Object.values(key), error);
  for (const field of BULK_FIELDS.filter((name) => name in error)) {
    Object.assign(translated, { [field]: (error as unknown as Row)[field] });
  }
  return translated;
}
