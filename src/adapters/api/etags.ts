// A tag is "version.content". `If-Match` reads the first part, which stands for the row alone, and
// `If-None-Match` both, since includes, copies and rules change a body while the row stays.
import { hash } from 'node:crypto';
import { valueAt } from '../../base/paths';
import { keyOf, type Row } from '../../base/values';
import { castIds } from '../../mongoose/casting';
import { dataOf, modelOf } from '../../mongoose/documents';
import { updateTimestampOf } from '../../mongoose/schemas';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { HttpError, type ApiRequest } from './exchange';

const digest = (text: string): string => hash('sha256', text).slice(0, 20);

/** The condition that a row is still as it was loaded. */
export function unchangedRow({ schema }: AnyModel, row: Row): Row | undefined {
  const path = updateTimestampOf(schema);
  if (!path) return undefined;
  // As a document would hold it, if other code has stored another type.
  const [timestamp] = castIds(schema.path(path), [valueAt(row, path.split('.'))]);
  return { [path]: timestamp ?? null };
}

const versionOf = (model: AnyModel, row: Row): string =>
  digest([row._id, ...Object.values(unchangedRow(model, row) ?? {})].map(keyOf).join('\n'));

export const tagOfBody = (body: string): string => `"${digest(body)}"`;

export const tagOfRow = (model: AnyModel, row: Row, body: string): string =>
  `"${versionOf(model, row)}.${digest(body)}"`;

/** A compressing proxy puts `W/` before a tag, or its coding after it. */
const tagsIn = (header: string): string[] =>
  header
    .split(',')
    .map((tag) => /^\s*(?:W\/)?"?([\da-f.]*|\*)(?:-\w+)?"?(?:-\w+)?\s*$/.exec(tag)?.[1] ?? '');

export function isFresh(request: ApiRequest, tag: string): boolean {
  const header = request.header('if-none-match');
  if (!header) return false;
  const tags = tagsIn(header);
  return tags.includes('*') || tags.includes(tag.slice(1, -1));
}

const failed = (message: string): HttpError => new HttpError(412, 'precondition', message);

/** Throws unless `If-Match` holds. Returns whether the write must be made conditional on the version. */
export function checkIfMatch(request: ApiRequest, doc: AnyDocument): boolean {
  const header = request.header('if-match');
  if (header === undefined || tagsIn(header).includes('*')) return false;
  const [model, row] = [modelOf(doc), dataOf(doc)];
  const { modelName } = model;
  if (!unchangedRow(model, row))
    throw failed(`If-Match cannot be tested, since ${modelName} has no update timestamp.`);
  const version = `${versionOf(model, row)}.`;
  if (tagsIn(header).some((tag) => tag.startsWith(version))) return true;
  throw failed(
    `This ${modelName} has changed since it was read. Read it again, and repeat the request.`,
  );
}
