// Fills the copies of a document in memory, so that validators, hooks and the caller see them.
import type { Schema } from 'mongoose';
import { modelOf, sessionOf } from '../mongoose/documents';
import { storedRowOf } from '../mongoose/population';
import { addHook } from '../mongoose/schemas';
import type { AnyDocument, AnyModel, Session } from '../mongoose/types';
import { WORDS } from '../search/prefix/stored';
import { oncePer } from '../util/memo';
import { isList, type Row } from '../util/values';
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

/** The inputs from which each field of a document was last filled, until it is saved. */
const filledFrom = new WeakMap<AnyDocument, Map<DerivedField, string>>();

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
  doc.isSelected(name) && (isAbsent(valueIn(doc._doc, name)) || doc.$isDefault(name));

function isDue(doc: AnyDocument, field: DerivedField): boolean {
  const { sync, inputs = [] } = field;
  if (doc.isNew) return true;
  if (!inputs.every((path) => doc.isSelected(path) || doc.isDirectModified(path))) return false;
  const isRestored = doc._doc.deleted === false && doc.isModified('deleted');
  return isEmpty(doc, field) || hasNewInputs(doc, field) || (sync && isRestored);
}

/** Mongoose marks a reference as modified even where a document replaces its own id. */
async function withoutKeptSnapshots(
  doc: AnyDocument,
  row: Row,
  fields: DerivedField[],
): Promise<DerivedField[]> {
  const isTaken = (field: DerivedField): boolean => !field.sync && !isEmpty(doc, field);
  if (doc.isNew || !fields.some(isTaken)) return fields;
  const [stored = {}] = await readRows(modelOf(doc), [row._id], sessionOf(doc));
  return fields.filter(
    (field) => !isTaken(field) || inputKeyOf(field, stored) !== inputKeyOf(field, row),
  );
}

async function fill(doc: AnyDocument, due: DerivedField[], isSaved = false): Promise<void> {
  if (due.length === 0) return;
  const row = storedRowOf(doc);
  const fields = isSaved ? due : await withoutKeptSnapshots(doc, row, due);
  const changes = await deriveTogether(modelOf(doc), { row, fields }, sessionOf(doc));
  for (const [field, value] of changes) {
    // Saving a whole array would fail a concurrent push on the version; the write fills it anyway.
    const isLeftToWrite = isList(value) && !doc.isNew && hasNewInputs(doc, field);
    doc.set(field.name, value);
    if (isSaved || isLeftToWrite) doc.unmarkModified(field.name);
  }
  if (!isSaved) filledFrom.set(doc, inputKeysOf(doc, row));
}

function inputKeysOf(doc: AnyDocument, row: Row): Map<DerivedField, string> {
  return new Map(cachedFieldsOf(modelOf(doc)).map((field) => [field, inputKeyOf(field, row)]));
}

/** The fields whose inputs a hook has changed since the document was filled, if it was. */
function outdatedFields(doc: AnyDocument): DerivedField[] | undefined {
  const keys = filledFrom.get(doc);
  if (!keys) return undefined;
  const current = inputKeysOf(doc, storedRowOf(doc));
  return [...keys.keys()].filter((field) => keys.get(field) !== current.get(field));
}

const dueFields = (doc: AnyDocument): DerivedField[] =>
  cachedFieldsOf(modelOf(doc)).filter((field) => isDue(doc, field));

export function fillDocuments(schema: Schema): void {
  addHook(schema, 'pre', 'validate', function (this: AnyDocument) {
    return fill(this, dueFields(this));
  });
  addHook(schema, 'pre', 'save', async function (this: AnyDocument) {
    await fill(this, outdatedFields(this) ?? dueFields(this));
    if (!filledFrom.has(this)) filledFrom.set(this, inputKeysOf(this, storedRowOf(this)));
  });
  // The application's own `save` hooks run after ours.
  addHook(schema, 'post', 'save', function (this: AnyDocument) {
    const outdated = outdatedFields(this) ?? [];
    filledFrom.delete(this);
    return fill(this, outdated, true);
  });
}
