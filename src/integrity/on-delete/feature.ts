import type { Schema } from 'mongoose';
import { aroundOperations } from '../../mongoose/queries';
import { addHook, addMethods } from '../../mongoose/schemas';
import { addWriteStep } from '../../mongoose/writes/gateway';
import { skippable } from '../soft-delete';
import { announceAfterSteps } from './deletion';
import { deleteDocument, planDelete, restoreDocument } from './documents';
import { cascadeQuery } from './queries';
import { markOnSave } from './take-rows';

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
