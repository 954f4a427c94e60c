import type { Feature } from '../../mongoose/pipeline/feature';
import { createWithInclude, INCLUDE_METHODS, includeAfterSave } from './documents';
import { reachPopulatedSubdocuments } from './populated';
import { addIncludes, includePhases } from './queries';
import { finishSave, prepareSave } from './saves';

export const includes: Feature = {
  methods: INCLUDE_METHODS,
  statics: { createWithInclude },
  queryHelpers: {
    include(paths: unknown) {
      return addIncludes(this, paths);
    },
  },
  prepare: reachPopulatedSubdocuments,
  allowsShortcut: true,
  query: includePhases,
  document: {
    beforeSaveHooks: prepareSave,
    saved(doc) {
      finishSave(doc, true);
      return includeAfterSave(doc);
    },
    saveFailed: (doc) => finishSave(doc, false),
  },
};
