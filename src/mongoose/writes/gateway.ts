// Mongoose has a dozen ways to write, each with other hooks or none. They all end in a call to the
// collection, so that is where features see them: once, in one shape, and past `middleware: false`.
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { overlay, rawCollection, type BufferedCollection } from '../collections';
import { chainOf, runAround } from '../pipeline/chains';
import type { AnyModel, Session } from '../types';
import { toOperation, toRow, toWrite, type BulkOperation } from './bulk-operations';
import type { InsertWrite, Origin, TargetedWrite, Update, Write } from './write';

type DriverMethod = (...args: unknown[]) => Promise<unknown>;

function argumentsOf(write: TargetedWrite): unknown[] {
  if (write.kind === 'destroy') return [write.filter, write.options];
  return [write.filter, write.kind === 'update' ? write.update : write.document, write.options];
}

/** The model's collection, with each write passing the model's steps. Its deletes are permanent. */
export function writeGateway(model: AnyModel, origin: Origin = 'application'): BufferedCollection {
  const collection = rawCollection(model);

  function send(
    method: string,
    writes: Write[],
    options: Row,
    args: () => unknown[],
  ): Promise<unknown> {
    const session = (options.session ?? undefined) as Session;
    const batch = { model, method, writes, options, session, origin };
    const call = (collection as unknown as Record<string, DriverMethod>)[method] as DriverMethod;
    return runAround(chainOf(model, 'write').send, batch, () => call.apply(collection, args()));
  }

  const sendOne = (method: string, write: TargetedWrite): Promise<unknown> =>
    send(method, [write], write.options, () => argumentsOf(write));
  const updater =
    (method: string, many = false) =>
    (filter: Filter, update: Update, options: Row = {}) =>
      sendOne(method, { kind: 'update', filter, update, many, options });
  const replacer =
    (method: string) =>
    (filter: Filter, row: Row, options: Row = {}) =>
      sendOne(method, { kind: 'replace', filter, document: toRow(row), many: false, options });
  const destroyer =
    (method: string, many = false) =>
    (filter: Filter, options: Row = {}) =>
      sendOne(method, { kind: 'destroy', filter, many, options });
  const insertion = (row: Row): InsertWrite => ({ kind: 'insert', document: toRow(row) });

  return overlay(collection, {
    insertOne(row: Row, options: Row = {}) {
      const write = insertion(row);
      return send('insertOne', [write], options, () => [write.document, options]);
    },
    insertMany(rows: Row[], options: Row = {}) {
      const writes = rows.map(insertion);
      return send('insertMany', writes, options, () => [
        writes.map(({ document }) => document),
        options,
      ]);
    },
    bulkWrite(operations: BulkOperation[], options: Row = {}) {
      const writes = operations.map(toWrite);
      return send('bulkWrite', writes, options, () => [writes.map(toOperation), options]);
    },
    updateOne: updater('updateOne'),
    updateMany: updater('updateMany', true),
    findOneAndUpdate: updater('findOneAndUpdate'),
    replaceOne: replacer('replaceOne'),
    findOneAndReplace: replacer('findOneAndReplace'),
    deleteOne: destroyer('deleteOne'),
    deleteMany: destroyer('deleteMany', true),
    findOneAndDelete: destroyer('findOneAndDelete'),
  }) as BufferedCollection;
}
