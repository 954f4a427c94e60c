import type { Schema } from 'mongoose';
import { addSyncStatics } from '../mongoose/schemas';
import { isList, type Row } from '../util/values';
import { searchPipeline } from './pipeline';
import { applySearchQueries, searchRows } from './query';
import { summarize } from './summary';

export function applySearch(schema: Schema): void {
  addSyncStatics(schema, {
    search(input?: Row | Row[] | null, options: Row = {}) {
      return isList(input) ? searchPipeline(this, input, options) : searchRows(this, input ?? {});
    },
    summarize(input: Row = {}, options: Row = {}) {
      return summarize(this, input, options);
    },
  });
  applySearchQueries(schema);
}
