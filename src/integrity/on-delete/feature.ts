import { skippable } from '../../mongoose/members';
import type { Feature } from '../../mongoose/pipeline/feature';
import { skipCachePropagation } from './deletion';
import { deleteDocument, planDelete, restoreDocument } from './documents';
import { cascadeQuery } from './queries';
import { hasRules } from './steps';
import { markOnSave } from './take-rows';

export const onDelete: Feature = {
  methods: { delete: skippable(deleteDocument), restore: skippable(restoreDocument), planDelete },
  // Any model's documents can be taken by another's cascade.
  isNeeded: (model, chain) => chain === 'document' || hasRules(model),
  query: {
    send(query, next) {
      if (/delete/i.test(query.op)) cascadeQuery(query);
      return next();
    },
  },
  document: { beforeSaveHooks: markOnSave },
  write: { send: skipCachePropagation },
};
