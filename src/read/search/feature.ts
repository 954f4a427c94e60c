import type { ClientSession } from 'mongoose';
import { isList, type Row } from '../../base/values';
import type { Feature } from '../../mongoose/pipeline/feature';
import { searchPipeline } from './pipeline';
import { addWordsField } from './prefix/stored';
import { searchPhases, searchRows } from './query';
import { summarize } from './summary';

export const search: Feature = {
  syncStatics: {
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
  },
  allowsShortcut: true,
  query: searchPhases,
};

export const prefixKeywords: Feature = { define: addWordsField };
