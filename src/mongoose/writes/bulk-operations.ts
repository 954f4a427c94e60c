import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { isDocument } from '../documents';
import type { Update, Write } from './write';

/** One entry of a `bulkWrite`, such as `{ updateOne: { filter, update } }`. */
export type BulkOperation = Record<string, Row>;

export const nameOf = (operation: BulkOperation): string => Object.keys(operation)[0] ?? '';

/** Mongoose hands the driver documents as well as plain rows. */
export function toRow(document: unknown): Row {
  return (isDocument(document) ? document.toBSON() : document) as Row;
}

export function toWrite(operation: BulkOperation): Write {
  const name = nameOf(operation);
  const { document, filter, update, replacement, ...options } = operation[name] as Row;
  if (name === 'insertOne') return { kind: 'insert', document: toRow(document) };
  const target = { filter: filter as Filter, many: name.endsWith('Many'), options };
  if (name === 'replaceOne') return { kind: 'replace', ...target, document: toRow(replacement) };
  if (name.startsWith('delete')) return { kind: 'destroy', ...target };
  return { kind: 'update', ...target, update: update as Update };
}

export function toOperation(write: Write): BulkOperation {
  if (write.kind === 'insert') return { insertOne: { document: write.document } };
  const body = { ...write.options, filter: write.filter };
  if (write.kind === 'replace') return { replaceOne: { ...body, replacement: write.document } };
  const reach = write.many ? 'Many' : 'One';
  if (write.kind === 'destroy') return { [`delete${reach}`]: body };
  return { [`update${reach}`]: { ...body, update: write.update } };
}
