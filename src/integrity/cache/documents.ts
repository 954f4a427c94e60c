// Fills the copies of a document in memory, so that validators, hooks and the caller see them.
import { oncePer } from '../../base/memo';
import { isList, type Row } from '../../base/values';
import { dataOf, modelOf, sessionOf } from '../../mongoose/documents';
import type { DocumentPhases } from '../../mongoose/pipeline/feature';
import { storedRowOf } from '../../mongoose/population';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import type { AnyDocument, AnyModel, Session } from '../../mongoose/types';
import { WORDS } from '../../read/search';
import { softDeletes } from '../../schema/fields';
import {
  derive,
  derivedFieldsOf,
  followsChanges,
  inputKeyOf,
  type Changes,
  type DerivedField,
} from './derived';
import { readRows } from './refresh';
import { isAbsent, valueIn } from './values';

interface FillRequest {
  row: Row;
  fields: DerivedField[];
}

declare module '../../mongoose/state' {
  interface DocumentState {
    /** The inputs of each cached field at the last look, until the document is saved. */
    cacheInputs?: Map<DerivedField, string>;
  }
}

const cachedFieldsOf = oncePer((model: AnyModel) =>
  derivedFieldsOf(model).filter(({ name }) => name !== WORDS),
);

async function deriveAll(
  model: AnyModel,
  requests: FillRequest[],
  session: Session,
): Promise<Changes[]> {
  const due = new Map(requests.map(({ row, fields }) => [row, fields]));
  const isDue = (field: DerivedField, row: Row, changes: Changes): boolean =>
    !!due.get(row)?.includes(field) || (field.name !== WORDS && followsChanges(field, changes));
  return derive(model, [...due.keys()], isDue, session);
}

/** Per session, or per model outside one: the requests that wait, and the last read in the queue. */
interface ReadQueue {
  open?: { model: AnyModel; requests: FillRequest[]; answers: Promise<Changes[]> };
  last?: Promise<unknown>;
}

const readQueueOf = oncePer<object, ReadQueue>(() => ({}));

/** `insertMany` and `bulkWrite` validate their documents all at once; these share their reads. */
async function deriveTogether(
  model: AnyModel,
  request: FillRequest,
  session: Session,
): Promise<Changes> {
  const queue = readQueueOf(session ?? model);
  if (queue.open?.model !== model) {
    const requests: FillRequest[] = [];
    const answers = Promise.resolve(queue.last).then(() => {
      if (queue.open?.requests === requests) queue.open = undefined;
      return deriveAll(model, requests, session);
    });
    queue.open = { model, requests, answers };
    queue.last = Promise.allSettled([answers]).then(() => undefined);
  }
  const { requests, answers } = queue.open;
  const position = requests.push(request) - 1;
  return (await answers)[position] as Changes;
}

const hasNewInputs = (doc: AnyDocument, { sync, inputs }: DerivedField): boolean =>
  inputs ? doc.isModified([...inputs]) : sync && doc.isModified();

const isEmpty = (doc: AnyDocument, { name }: DerivedField): boolean =>
  doc.isSelected(name) && (isAbsent(valueIn(dataOf(doc), name)) || doc.$isDefault(name));

function isDue(doc: AnyDocument, field: DerivedField): boolean {
  const { sync, inputs = [] } = field;
  if (doc.isNew) return true;
  if (!inputs.every((path) => doc.isSelected(path) || doc.isDirectModified(path))) return false;
  const isRestored =
    dataOf(doc).deleted === false && doc.isModified('deleted') && softDeletes(modelOf(doc).schema);
  return (!field.isFlag && isEmpty(doc, field)) || hasNewInputs(doc, field) || (sync && isRestored);
}

/** Mongoose marks a reference as modified even where a document replaces its own id. */
async function withoutKeptSnapshots(
  doc: AnyDocument,
  row: Row,
  fields: DerivedField[],
): Promise<DerivedField[]> {
  const isTaken = (field: DerivedField): boolean =>
    !field.sync && !isEmpty(doc, field) && !doc.isModified(field.name);
  if (doc.isNew || !fields.some(isTaken)) return fields;
  const [stored = {}] = await readRows(modelOf(doc), [row._id], sessionOf(doc));
  return fields.filter(
    (field) => !isTaken(field) || inputKeyOf(field, stored) !== inputKeyOf(field, row),
  );
}

function show(doc: AnyDocument, field: DerivedField, value: unknown): void {
  const { name } = field;
  // Unsetting what only a default has set would make every save a write.
  if (value === undefined && !doc.isNew && doc.$isDefault(name)) return doc.unmarkModified(name);
  doc.$set(name, value);
  // Saving a whole array would fail a concurrent push on the version; the write fills it anyway.
  if (isList(value) && !doc.isNew && hasNewInputs(doc, field)) doc.unmarkModified(name);
}

/** Fills the fields whose inputs have changed since the last look and, if asked, all that are due. */
async function fill(doc: AnyDocument, withDue: boolean): Promise<void> {
  const all = cachedFieldsOf(modelOf(doc));
  const row = storedRowOf(doc);
  const seen = documentStateOf(doc).cacheInputs;
  const isWanted = (field: DerivedField): boolean =>
    (seen && seen.get(field) !== inputKeyOf(field, row)) || (withDue && isDue(doc, field));
  const fields = await withoutKeptSnapshots(doc, row, all.filter(isWanted));
  if (fields.length > 0) {
    const changes = await deriveTogether(modelOf(doc), { row, fields }, sessionOf(doc));
    for (const [field, value] of changes) show(doc, field, value);
  }
  setDocumentState(doc, {
    cacheInputs: new Map(all.map((field) => [field, inputKeyOf(field, row)])),
  });
}

export const fillingCopies: Partial<DocumentPhases> = {
  beforeValidateHooks: (doc) => fill(doc, true),
  // The application's hooks may have set a reference.
  afterValidateHooks: (doc) => fill(doc, false),
  beforeSaveHooks: (doc) => fill(doc, !documentStateOf(doc).cacheInputs),
  afterSaveHooks: (doc) => fill(doc, false),
  saved: (doc) => setDocumentState(doc, { cacheInputs: undefined }),
};
