import upperFirst from 'lodash/upperFirst';
import { ConflictError, TransitionError, ValidationError } from '../../base/errors';
import { valueAt } from '../../base/paths';
import { isIdString, isRecord, textOf, type Row } from '../../base/values';
import {
  assertOwnKind,
  isShownAsRow,
  NewRows,
  patchByShortcut,
  ReadById,
  saveByShortcut,
  showRow,
  type DefinedDocument,
  type ShownRow,
} from '../../model';
import { castAsStored, castIds } from '../../mongoose/casting';
import { ownRowsOf, variantWith } from '../../mongoose/discriminators';
import { dataOf, isMissedRow, modelOf } from '../../mongoose/documents';
import { updateTimestampOf } from '../../mongoose/schemas';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { isDeletedRow, takesShortcut } from '../../schema/fields';
import { actionGuardOf } from '../../schema/rules';
import { sentTimestampOf } from '../../validation';
import { answerWithRow, Call, FROM_PRIMARY, shownRowOf } from './call';
import { checkIfMatch, testedTimestampOf } from './etags';
import type { ApiResponse } from './exchange';

/** An edit with no condition that meets another is made again on the row as it then is. */
const MAX_ATTEMPTS = 50;

/** These stand where an id would, or do not survive in a URL. */
const RESERVED = ['search', 'summary', 'trash', '.', '..'];

function readsAsKey({ schema }: AnyModel, text: string): boolean {
  const key = schema.paths._id;
  return (
    isIdString(text) ||
    (!!key && ['Number', 'UUID'].includes(key.instance) && castIds(key, [text]).length > 0)
  );
}

/** A row must stay reachable by its slug and by its key. */
function assertReachable({ model, spec }: Call, fields: Row, stored?: AnyDocument): void {
  for (const path of ['slug', '_id']) {
    const key = path === '_id' && !spec.root.fields.has('id') ? 'id' : path;
    const type = model.schema.paths[path];
    if (typeof fields[key] !== 'string' || type?.instance !== 'String') continue;
    const value = castAsStored(type, fields[key]) as string;
    if (stored && value === dataOf(stored)[path]) continue;
    const predicate = RESERVED.includes(value)
      ? `cannot be "${value}", which has a meaning in URLs.`
      : path === 'slug' && readsAsKey(model, value) && 'cannot read as an id.';
    if (!predicate) continue;
    const leaf = { type: 'reserved', message: upperFirst(predicate) };
    throw new ValidationError([{ path: [key], leaf, predicate }]);
  }
}

/** Read back as a GET would read it, so that the tag is that of the same body. */
async function readBack({ model, caller, scoped }: Call, row: Row): Promise<ShownRow> {
  const shortcut = ReadById.of(model, caller, row._id, 'shown');
  const doc = !shortcut && (await scoped.findById(row._id).read('primary'));
  const shown = doc
    ? shownRowOf(doc as DefinedDocument & AnyDocument)
    : await shortcut?.shown(FROM_PRIMARY);
  return shown ?? { row, output: { id: textOf(row._id) } };
}

/** For a row that is known as it is stored: no read is needed if nothing could change or hide it. */
function showStored(call: Call, row: Row): ShownRow | Promise<ShownRow> {
  const { model, caller } = call;
  const guard = actionGuardOf(model, 'read', caller);
  const isInSight =
    !isDeletedRow(model.schema, row) && !guard?.crosses && guard?.allows(caller, row) !== false;
  return isInSight && isShownAsRow(model) && takesShortcut(model, 'read')
    ? showRow(model, row, caller)
    : readBack(call, row);
}

const answerWithWritten = async (call: Call, doc: AnyDocument): Promise<ApiResponse> =>
  answerWithRow(call.model, await readBack(call, dataOf(doc)));

/** The same request to the discriminator that its body names, if it names one. */
async function variantCallOf(call: Call): Promise<Call> {
  const { model, caller, request, base, params } = call;
  const key = model.schema.get('discriminatorKey') as string;
  const body = await call.body();
  const value = valueAt(body, [key]);
  const variant = variantWith(model, value);
  // The key itself is the base's field, with the base's rules.
  if (variant)
    await call.scoped
      .getCreateValidation()
      .pick(key)
      .validate({ [key]: value });
  return new Call(variant ?? model, caller, request, base, params, call.body);
}

export async function createRow(asked: Call): Promise<ApiResponse> {
  const call = asked.model.discriminators ? await variantCallOf(asked) : asked;
  await call.may('create');
  const fields = await call.scoped.getCreateValidation().validate(await call.body());
  assertReachable(call, fields);
  const plain = await NewRows.check(call.model, call.caller, [fields], 'save');
  const shown = await (plain
    ? showStored(call, await plain.insertOne())
    : readBack(call, dataOf((await call.scoped.create(fields)) as DefinedDocument & AnyDocument)));
  const answer = answerWithRow(call.model, shown, 201);
  answer.headers.Location = `${call.base}/${encodeURIComponent(textOf(shown.row._id).toWellFormed())}`;
  return answer;
}

const isOvertaken = (error: unknown): boolean =>
  error instanceof ConflictError || isMissedRow(error);

/** Resolves to the patched row, if one command could do it. All refusals are left to the whole way. */
async function patchAtOnce(call: Call): Promise<Row | undefined> {
  if (call.request.header('if-match') !== undefined) return undefined;
  await call.may('read');
  // A missing row is told before a broken body.
  const body = await call.body().catch(() => undefined);
  // A new slug is checked against the stored one.
  if (!isRecord(body) || 'slug' in body) return undefined;
  return patchByShortcut(call.model, call.caller, call.params.id, body);
}

export async function updateRow(call: Call): Promise<ApiResponse> {
  const patched = await patchAtOnce(call);
  if (patched) return answerWithRow(call.model, await showStored(call, patched));
  for (let attempt = 1; ; attempt++) {
    const document = await call.load();
    const body = await call.body();
    const timestamp = updateTimestampOf(call.model.schema);
    const namesVersion = !!timestamp && sentTimestampOf(body, timestamp) !== undefined;
    if (namesVersion) testedTimestampOf(document, `"${timestamp}"`);
    // On a second attempt, these are the checks that refuse a conditional edit.
    const ifUnchanged = !!checkIfMatch(call.request, document);
    const validation = call.scoped.getUpdateValidation({ merge: true, ifUnchanged: namesVersion });
    const changes = await validation.validate(body, { document });
    assertReachable(call, changes, document);
    // A discriminator's document does not take another key, and its save would pass over the attempt.
    const own = modelOf(document);
    if (own.baseModelName) assertOwnKind(own, { ...ownRowsOf(own), ...changes });
    try {
      document.assign(changes);
      const saved =
        !ifUnchanged && (await saveByShortcut(document, call.caller, { readsBack: true }));
      if (saved && saved.row) return answerWithRow(call.model, await showStored(call, saved.row));
      await document.save({ validateModifiedOnly: true, ...(ifUnchanged && { ifUnchanged }) });
      return await answerWithWritten(call, document);
    } catch (error) {
      if (!isOvertaken(error) || attempt === MAX_ATTEMPTS) throw error;
    }
  }
}

/** Makes `If-Match` a condition of the write itself. */
async function writeIfMatch(
  call: Call,
  doc: AnyDocument,
  write: () => Promise<unknown>,
): Promise<void> {
  const deleted = dataOf(doc).deleted === true;
  await call.body();
  const condition = checkIfMatch(call.request, doc);
  if (condition) doc.$where = condition;
  try {
    await write();
  } catch (error) {
    if (condition && (isOvertaken(error) || error instanceof TransitionError))
      checkIfMatch(call.request, await call.load({ deleted }));
    throw error;
  }
}

export async function deleteRow(call: Call): Promise<ApiResponse> {
  const document = await call.load();
  await call.scoped.getDeleteValidation().validate({}, { document });
  await writeIfMatch(call, document, () => document.delete());
  return { status: 204, headers: {} };
}

export async function restoreRow(call: Call): Promise<ApiResponse> {
  const doc = await call.load({ deleted: true });
  await writeIfMatch(call, doc, () => doc.restore());
  return answerWithWritten(call, doc);
}

export async function takeAction(call: Call): Promise<ApiResponse> {
  const doc = await call.load();
  await writeIfMatch(call, doc, () => doc.transition(call.params.action as string));
  return answerWithWritten(call, doc);
}
