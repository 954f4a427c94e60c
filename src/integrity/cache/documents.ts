// Fills the copies of a document in memory, so that validators, hooks and the caller see them.
import type { Schema } from 'mongoose';
import { oncePer } from '../../base/memo';
import { isList, type Row } from '../../base/values';
import { dataOf, modelOf, sessionOf } from '../../mongoose/documents';
import { addLastHook } from '../../mongoose/last-hooks';
import { storedRowOf } from '../../mongoose/population';
import { addHook } from '../../mongoose/schemas';
import type { AnyDocument, AnyModel, Session } from '../../mongoose/types';
import { WORDS } from '../../read/search';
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

interface Request {
  row: Row;
  fields: DerivedField[];
}

/** The inputs of each cached field of a document at the last look, until it is saved. */
const lastSeen = new WeakMap<AnyDocument, Map<DerivedField, string>>();

const cachedFieldsOf = oncePer((model: AnyModel) =>
  derivedFieldsOf(model).filter(({ name }) => name !== WORDS),
);

async function deriveAll(
  model: AnyModel,
  requests: Request[],
  session: Session,
): Promise<Changes[]> {
  const due = new Map(requests.map(({ row, fields }) => [row, fields]));
  const isDue = (field: DerivedField, row: Row, changes: Changes): boolean =>
    !!due.get(row)?.includes(field) || (field.name !== WORDS && followsChanges(field, changes));
  return derive(model, [...due.keys()], isDue, session);
}

/** Per session, or per model outside one: the requests that wait, and the last read in line. */
interface Line {
  open?: { model: AnyModel; requests: Request[]; answers: Promise<Changes[]> };
  last?: Promise<unknown>;
}

const lineOf = oncePer<object, Line>(() => ({}));

/** `insertMany` and `bulkWrite` validate their documents all at once; these share their reads. */
async function deriveTogether(
  model: AnyModel,
  request: Request,
  session: Session,
): Promise<Changes> {
  const line = lineOf(session ?? model);
  if (line.open?.model !== model) {
    const requests: Request[] = [];
    const answers = Promise.resolve(line.last).then(() => {
      if (line.open?.requests === requests) line.open = undefined;
      return deriveAll(model, requests, session);
    });
    line.open = { model, requests, answers };
    line.last = Promise.allSettled([answers]).then(() => undefined);
  }
  const { requests, answers } = line.open;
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
  const isRestored = dataOf(doc).deleted === false && doc.isModified('deleted');
  return isEmpty(doc, field) || hasNewInputs(doc, field) || (sync && isRestored);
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
  const seen = lastSeen.get(doc);
  const isWanted = (field: DerivedField): boolean =>
    (seen && seen.get(field) !== inputKeyOf(field, row)) || (withDue && isDue(doc, field));
  const fields = await withoutKeptSnapshots(doc, row, all.filter(isWanted));
  if (fields.length > 0) {
    const changes = await deriveTogether(modelOf(doc), { row, fields }, sessionOf(doc));
    for (const [field, value] of changes) show(doc, field, value);
  }
  lastSeen.set(doc, new Map(all.map((field) => [field, inputKeyOf(field, row)])));
}

export function fillDocuments(schema: Schema): void {
  addHook(schema, 'pre', 'validate', function (this: AnyDocument) {
    return fill(this, true);
  });
  addHook(schema, 'pre', 'save', function (this: AnyDocument) {
    return fill(this, !lastSeen.has(this));
  });
  addHook(schema, 'post', 'save', function (this: AnyDocument) {
    lastSeen.delete(this);
  });
}

/** The application's hooks, which run after ours, may set a reference. */
export function fillAfterOtherHooks(model: AnyModel): void {
  for (const name of ['validate', 'save'] as const) {
    addLastHook(model, name, function () {
      return fill(this, false);
    });
  }
}
