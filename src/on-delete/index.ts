import type { Schema } from 'mongoose';
import { aroundOperations } from '../mongoose/queries';
import { addHook, addMethods } from '../mongoose/schemas';
import { skippable } from '../soft-delete/documents';
import { addWriteStep } from '../writes/gateway';
import { announceAfterSteps } from './deletion';
import { deleteDocument, planDelete, restoreDocument } from './documents';
import { cascadeQuery } from './queries';
import { markOnSave } from './take-rows';

export { checkDeleteRules } from './check';
export type { DeletePlan } from './plan';
export { listUnfinishedDeletes, resumeDeletes, type UnfinishedDelete } from './resume';

/** Any model can be the target of a cascade, so every schema gets this. */
export function applyOnDelete(schema: Schema): void {
  addHook(schema, 'pre', 'save', markOnSave);
  addWriteStep(schema, announceAfterSteps);
  addMethods(schema, {
    delete: skippable(deleteDocument),
    restore: skippable(restoreDocument),
    planDelete,
  });
  aroundOperations(schema, ['deleteOne', 'deleteMany', 'findOneAndDelete'], (query, next) => {
    cascadeQuery(query);
    return next();
  });
}
