import { skippable } from '../../mongoose/members';
import type { Feature } from '../../mongoose/pipeline/feature';
import { skipCachePropagation } from './deletion';
import { deleteDocument, destroyDocument, planDelete, restoreDocument } from './documents';
import { eraseDestroyed, isLogged } from './erasure';
import { prepareOperationWrite } from './hooks';
import { cascadeQuery } from './queries';
import { markOnSave } from './take-rows';

export const onDelete: Feature = {
  methods: {
    delete: skippable(deleteDocument),
    restore: skippable(restoreDocument),
    destroy: skippable(destroyDocument),
    planDelete,
  },
  // Any model's documents can be taken by another's cascade.
  isNeeded: (model, chain) => chain === 'document' || isLogged(model),
  allowsShortcut: true,
  query: {
    send(query, next) {
      if (/delete/i.test(query.op)) cascadeQuery(query);
      return next();
    },
  },
  document: { beforeSaveHooks: markOnSave, afterSaveHooks: prepareOperationWrite },
  write: {
    send(batch, next) {
      const destroys =
        batch.origin !== 'cascade' && batch.writes.some(({ kind }) => kind === 'destroy');
      return destroys ? eraseDestroyed(batch, next) : skipCachePropagation(batch, next);
    },
  },
};
