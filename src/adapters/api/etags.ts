// A tag is "version.content". `If-Match` reads the first part, which stands for the row alone, and
// `If-None-Match` both, since includes, copies and rules change a body while the row stays.
import { createHash } from 'node:crypto';
import { valueAt } from '../../base/paths';
import { keyOf, type Row } from '../../base/values';
import { dataOf, modelOf, schemaOf, storedIdOf } from '../../mongoose/documents';
import { updateTimestampOf } from '../../mongoose/schemas';
import type { AnyDocument } from '../../mongoose/types';
import { HttpError, type ApiRequest } from './exchange';

const digest = (text: string): string =>
  createHash('sha256').update(text).digest('hex').slice(0, 20);

/** The condition that the row is still as the document was loaded. */
export function unchangedRow(doc: AnyDocument): Row | undefined {
  const path = updateTimestampOf(schemaOf(doc));
  return path ? { [path]: valueAt(dataOf(doc), path.split('.')) ?? null } : undefined;
}

const versionOf = (doc: AnyDocument): string => digest(keyOf([storedIdOf(doc), unchangedRow(doc)]));

export const tagOf = (doc: AnyDocument | undefined, body: string): string =>
  `"${doc ? `${versionOf(doc)}.` : ''}${digest(body)}"`;

/** A compressing proxy puts `W/` before a tag, or its coding after it. */
const tagsIn = (header: string): string[] =>
  header
    .split(',')
    .map((tag) => /^\s*(?:W\/)?"?([\da-f.]*|\*)(?:-\w+)?"?(?:-\w+)?\s*$/.exec(tag)?.[1] ?? '');

export function isFresh(request: ApiRequest, tag: string): boolean {
  const tags = tagsIn(request.header('if-none-match') ?? '');
  return tags.includes('*') || tags.includes(tag.slice(1, -1));
}

const failed = (message: string): HttpError => new HttpError(412, 'precondition', message);

/** Throws unless `If-Match` holds. Returns whether the write must be made conditional on the version. */
export function checkIfMatch(request: ApiRequest, doc: AnyDocument): boolean {
  const header = request.header('if-match');
  if (header === undefined || tagsIn(header).includes('*')) return false;
  const { modelName } = modelOf(doc);
  if (!unchangedRow(doc))
    throw failed(`If-Match cannot be tested, since ${modelName} has no update timestamp.`);
  const version = `${versionOf(doc)}.`;
  if (tagsIn(header).some((tag) => tag.startsWith(version))) return true;
  throw failed(
    `This ${modelName} has changed since it was read. Read it again, and repeat the request.`,
  );
}
