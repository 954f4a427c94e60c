// Streams every match of a search. One cursor gives the ids in order, and each batch of them is then
// a search of its own, with its includes, its rules and its own time limit.
import { stringify } from 'csv-stringify/sync';
import omit from 'lodash/omit';
import { QueryError } from '../../../base/errors';
import type { Row } from '../../../base/values';
import type { SearchQuery } from '../../../model';
import { planOf, toPathList } from '../../../read/include';
import type { Call } from '../call';
import type { ApiResponse, Chunks } from '../exchange';
import { asText, cellOf, columnsOf } from './columns';

const BATCH_SIZE = 1000;

type Search = (input: Row) => SearchQuery;

interface IdCursor {
  next(): Promise<Row | null>;
  close(): Promise<unknown>;
}

/** The server would count one time limit over the whole life of a cursor. */
async function nextIds(cursor: IdCursor, queryTime: number): Promise<unknown[]> {
  const read = async (): Promise<unknown[]> => {
    const ids: unknown[] = [];
    for (let row; ids.length < BATCH_SIZE && (row = await cursor.next());) ids.push(row._id);
    return ids;
  };
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_resolve, reject) => {
    const message = `A batch of the export took more than ${queryTime} ms (limits.queryTime).`;
    if (queryTime < 2 ** 31)
      timer = setTimeout(() => reject(new QueryError(message, { limit: 'queryTime' })), queryTime);
  });
  return Promise.race([read(), late]).finally(() => clearTimeout(timer));
}

async function* idsByCursor(query: SearchQuery, queryTime: number): AsyncGenerator<unknown[]> {
  const cursor = query.limit(0).lean().cursor({ batchSize: BATCH_SIZE }) as unknown as IdCursor;
  try {
    for (let ids; (ids = await nextIds(cursor, queryTime)).length > 0;) yield ids;
  } finally {
    void cursor.close().catch(() => {});
  }
}

async function* idsOf(search: Search, input: Row, queryTime: number): AsyncGenerator<unknown[]> {
  const idsOnly = { ...input, include: '^id' };
  let skip = 0;
  try {
    for await (const ids of idsByCursor(search(idsOnly), queryTime)) {
      skip += ids.length;
      yield ids;
    }
    return;
  } catch (error) {
    // A sort across a reference, or a join of very many rows, has no cursor, and goes by pages.
    if (skip > 0 || !(error instanceof QueryError) || error.limit === 'queryTime') throw error;
  }
  for (let hasMore = true; hasMore; skip += BATCH_SIZE) {
    const { data, meta } = await search(idsOnly).skip(skip).limit(BATCH_SIZE).lean();
    if (data.length > 0) yield data.map(({ _id }) => _id);
    hasMore = !!meta.hasMore;
  }
}

/** A batch that is too large for one answer is read in halves, in the order of its ids. */
async function* rowsOf(search: Search, input: Row, ids: unknown[]): AsyncGenerator<Row[]> {
  let rows: Row[];
  try {
    rows = (
      await search({ ...input, ids })
        .limit(ids.length)
        .serialize()
    ).data;
  } catch (error) {
    const isTooLarge = error instanceof QueryError && !!error.limit && error.limit !== 'queryTime';
    if (!isTooLarge || ids.length === 1) throw error;
    const middle = ids.length >> 1;
    for (const half of [ids.slice(0, middle), ids.slice(middle)])
      yield* rowsOf(search, input, half);
    return;
  }
  yield rows;
}

const toCsv = (records: string[][]): string =>
  stringify(records, { record_delimiter: 'windows', quoted_match: /[\r\n]/ });

function dispositionOf(given: string): string {
  const name = given
    .toWellFormed()
    .replace(/[\p{Cc}\p{Cf}\\/]/gu, '_')
    .slice(0, 150)
    .toWellFormed();
  const file = /\.csv$/i.test(name) ? name : `${name}.csv`;
  const plain = file.replace(/[^\w .()-]/g, '_');
  const encoded = encodeURIComponent(file).replace(
    /['()*]/g,
    (it) => `%${it.charCodeAt(0).toString(16)}`,
  );
  return `attachment; filename="${plain}"${plain === file ? '' : `; filename*=UTF-8''${encoded}`}`;
}

export async function exportCsv(
  call: Call,
  search: Search,
  given: Row,
  filename?: string,
): Promise<ApiResponse> {
  const { model, spec, caller } = call;
  // Paging does not apply. `cursor` may be an attribute, and then it filters.
  const paging = ['skip', 'limit', ...(spec.root.fields.has('cursor') ? [] : ['cursor'])];
  const input = {
    ...(!spec.root.fields.has('withTotal') && { withTotal: false }),
    ...omit(given, paging),
  };
  const plan = planOf(model, toPathList(given.include ?? spec.include.default, spec.limits));
  const columns = columnsOf(model, plan, caller);

  async function* chunks(): AsyncGenerator<string, void> {
    let header = `\uFEFF${toCsv([columns.map(({ segments }) => asText(segments.join('.')))])}`;
    for await (const ids of idsOf(search, input, spec.limits.queryTime)) {
      for await (const rows of rowsOf(search, input, ids)) {
        yield header + toCsv(rows.map((row) => columns.map((column) => cellOf(row, column))));
        header = '';
      }
    }
    if (header) yield header;
  }

  const headers = {
    'Content-Type': 'text/csv; charset=utf-8',
    'Content-Disposition': dispositionOf(filename || model.collection.collectionName),
  };
  // The first batch is read before the status is sent, so that a refusal is still an error's answer.
  const rest = chunks();
  const ready = [await rest.next()];
  const body: Chunks = {
    next: async () => ready.pop() ?? rest.next(),
    return: () => rest.return(),
  };
  if (call.request.method !== 'HEAD') return { status: 200, headers, body };
  await body.return();
  return { status: 200, headers };
}
