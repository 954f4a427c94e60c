// Lets a read see each row as it arrives, before Mongoose makes a document of it.

import type { mongo } from 'mongoose';
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { findRowsWith, findRowWith, rawCollection } from '../../mongoose/collections';
import { hydrateInSlices } from '../../mongoose/queries';
import { setQueryState } from '../../mongoose/state';
import type { AnyQuery } from '../../mongoose/types';

export type RowCounter = (row: Row) => void;

export type Cursor = mongo.AbstractCursor<Row> & { explain(verbosity: never): Promise<unknown> };

declare module '../../mongoose/state' {
  interface QueryState {
    /** For a search, which fetches its rows by itself. */
    countRow?: RowCounter;
  }
}

/** The driver decodes a batch only as it is read. */
const ROWS_AT_ONCE = 100;

/** As `toArray`. When `count` throws, the server's cursor is closed and nothing more is decoded. */
export async function readCounted(cursor: Cursor, count: RowCounter | undefined): Promise<Row[]> {
  if (!count) return cursor.toArray();
  const rows: Row[] = [];
  try {
    while (await cursor.hasNext()) {
      while (cursor.bufferedCount() > 0) {
        for (const row of cursor.readBufferedDocuments(ROWS_AT_ONCE)) {
          count(row);
          rows.push(row);
        }
      }
    }
  } finally {
    if (!cursor.closed) await cursor.close();
  }
  return rows;
}

export type Opener = (filter: Filter, options: Row) => Promise<Cursor>;

/** Has a `find` or a `findOne` pass its rows to `count`. `open` takes the place of the collection's `find`. */
export function countRowsOf(query: AnyQuery, count: RowCounter, open?: Opener): void {
  const collection = rawCollection(query.model);
  if (query.op === 'findOne')
    return findRowWith(query, async (filter: Filter, options: Row) => {
      const row = await collection.findOne(filter, options);
      if (row) count(row);
      return row;
    });
  hydrateInSlices(setQueryState(query, { countRow: count }));
  findRowsWith(query, async (filter, options: Row) => {
    const cursor = await (open ? open(filter, options) : collection.find(filter, options));
    return {
      toArray: () => readCounted(cursor, count),
      explain: (verbosity: never) => cursor.explain(verbosity),
    };
  });
}
