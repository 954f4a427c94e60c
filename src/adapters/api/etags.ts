// A tag is "version.content". `If-Match` reads the first part, which stands for the row alone, and
// `If-None-Match` both, since includes, copies and rules change a body while the row stays.
import { hash } from 'node:crypto';
import type { Filter } from '../../base/filters';
import { valueAt } from '../../base/paths';
import { isDate, keyOf, type Row } from '../../base/values';
import { unchangedRow } from '../../model';
import { castIds } from '../../mongoose/casting';
import { dataOf, modelOf } from '../../mongoose/documents';
import { updateTimestampOf } from '../../mongoose/schemas';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { HttpError, type ApiRequest } from './exchange';

const digest = (text: string): string => hash('sha256', text).slice(0, 20);

function versionOf({ schema }: AnyModel, row: Row): string {
  const path = updateTimestampOf(schema);
  const stored = path && valueAt(row, path.split('.'));
  // As a document would hold it, if other code has stored another type.
  const timestamp = path && (isDate(stored) ? stored : castIds(schema.path(path), [stored])[0]);
  return digest(`${keyOf(row._id)}\n${keyOf(timestamp ?? null)}`);
}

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

/** The path of the update timestamp. Throws if the document has none to test `subject` by. */
export function testedTimestampOf(doc: AnyDocument, subject: string): string {
  const { schema, modelName } = modelOf(doc);
  const path = updateTimestampOf(schema);
  if (path && doc.isSelected(path)) return path;
  const reason = path ? 'does not select its' : 'has no';
  throw failed(`${subject} cannot be tested, since ${modelName} ${reason} update timestamp.`);
}

/** Throws unless `If-Match` holds. Returns the condition that the write must then have, if any. */
export function checkIfMatch(request: ApiRequest, doc: AnyDocument): Filter | undefined {
  const header = request.header('if-match');
  if (header === undefined || tagsIn(header).includes('*')) return undefined;
  const [model, row] = [modelOf(doc), dataOf(doc)];
  const { modelName } = model;
  const path = testedTimestampOf(doc, 'If-Match');
  const version = `${versionOf(model, row)}.`;
  if (tagsIn(header).some((tag) => tag.startsWith(version)))
    return unchangedRow(doc, path, valueAt(row, path.split('.')));
  throw failed(
    `This ${modelName} has changed since it was read. Read it again, and repeat the request.`,
  );
}
