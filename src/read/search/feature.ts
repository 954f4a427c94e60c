import type { ClientSession, Schema } from 'mongoose';
import { isList, type Row } from '../../base/values';
import { addSyncStatics } from '../../mongoose/schemas';
import { searchPipeline } from './pipeline';
import { applySearchQueries, searchRows } from './query';
import { summarize } from './summary';

export function applySearch(schema: Schema): void {
  addSyncStatics(schema, {
    search(input?: Row | Row[] | null, options?: Row | null) {
      const { session, ...paging } = options ?? {};
      const query = isList(input)
        ? searchPipeline(this, input, paging)
        : searchRows(this, input ?? {});
      return session === undefined ? query : query.session(session as ClientSession | null);
    },
    summarize(input?: Row | null, options?: Row | null) {
      return summarize(this, input ?? {}, options ?? {});
    },
  });
  applySearchQueries(schema);
}
