import { isRecord, type Row } from '../../base/values';
import { ReadById, searchRestorable, type SearchQuery } from '../../model';
import { answerWithRow, keepingIds, shownRowOf, type Call } from './call';
import { exportCsv } from './csv/export';
import { answerWith, type ApiResponse } from './exchange';

async function search(
  call: Call,
  given: unknown,
  { cast = false, deleted = false },
): Promise<ApiResponse> {
  const { fields } = call.spec.root;
  // Unless CSV is asked for, an attribute keeps its name.
  const allowExport =
    (isRecord(given) && given.format === 'csv') ||
    !(fields.has('format') || fields.has('filename'));
  const input = await call.scoped.getSearchValidation({ allowExport }).validate(given, { cast });
  const { format, filename, ...others } = input;
  const cleaned: Row = allowExport ? others : input;
  if (cleaned.include) cleaned.include = keepingIds(cleaned.include);

  const run = (request: Row): SearchQuery =>
    (deleted
      ? searchRestorable(call.model, call.caller, request)
      : call.scoped.search(request)) as SearchQuery;
  if (allowExport && format === 'csv')
    return exportCsv(call, run, cleaned, filename as string | undefined);
  return answerWith(await run(cleaned).serialize());
}

export async function searchByQuery(call: Call): Promise<ApiResponse> {
  await call.may('read');
  return search(call, call.query, { cast: true });
}

export async function searchByBody(call: Call): Promise<ApiResponse> {
  await call.may('read');
  return search(call, await call.body(), {});
}

export async function searchTrash(call: Call): Promise<ApiResponse> {
  await call.may('read');
  await call.may('restore');
  return search(call, call.query, { cast: true, deleted: true });
}

export async function summarizeRows(call: Call): Promise<ApiResponse> {
  await call.may('read');
  const input = await call.scoped.getSummaryValidation().validate(call.query, { cast: true });
  return answerWith(await call.scoped.summarize(input));
}

export async function getRow(call: Call): Promise<ApiResponse> {
  const shortcut =
    !call.request.query && ReadById.of(call.model, call.caller, call.params.id, 'shown');
  if (shortcut) {
    await call.may('read');
    const shown = await shortcut.shown();
    if (!shown) throw call.missing();
    return answerWithRow(call.model, shown);
  }
  const doc = await call.load({ forWrite: false });
  if (call.request.query) {
    const { include } = await call.scoped
      .getIncludeValidation()
      .validate(call.query, { cast: true });
    await doc.include(keepingIds(include));
  }
  return answerWithRow(call.model, shownRowOf(doc));
}

export async function listActions(call: Call): Promise<ApiResponse> {
  // `actions()` cannot wait for a rule that crosses a relation.
  const resolved = await call.scoped.resolve();
  await call.may('read');
  const doc = await resolved.findByIdOrSlug(call.params.id);
  if (!doc) throw call.missing();
  return answerWith({ data: doc.actions() });
}
