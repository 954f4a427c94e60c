import type { Schema } from 'mongoose';
import { addHook, addMethods } from '../mongoose/schemas';
import type { AnyDocument } from '../mongoose/types';
import { skippable } from '../soft-delete/documents';
import { machinesOf } from '../spec/machines';
import { specOf } from '../spec/model-spec';
import { addWriteStep } from '../writes/gateway';
import { keepStates } from './step';
import { actions, checkTransition, transition } from './transition';

export { actionsOf, type ModelAction } from './actions';

/** The default that a row without a state was loaded with must not undo a transition since. */
function leaveDefaultsUnsaved(this: AnyDocument): void {
  for (const { path } of machinesOf(specOf(this.$__schema))) {
    if (!this.isNew && this.$isDefault(path)) this.unmarkModified(path);
  }
}

export function applyStates(schema: Schema): void {
  // On any schema, since a discriminator's steps take the place of its base's.
  addWriteStep(schema, keepStates);
  if (!Object.values(schema.paths).some(({ options }) => options._states)) return;
  addMethods(schema, { transition: skippable(transition), actions });
  // Not as a built-in hook, which Mongoose drops from a method that a schema adds.
  schema.pre('transition' as 'save', checkTransition as () => Promise<void>);
  addHook(schema, 'pre', 'save', leaveDefaultsUnsaved);
}
