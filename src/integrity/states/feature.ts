import type { Schema } from 'mongoose';
import { schemaOf } from '../../mongoose/documents';
import { addHook, addMethods } from '../../mongoose/schemas';
import type { AnyDocument } from '../../mongoose/types';
import { addWriteStep } from '../../mongoose/writes/gateway';
import { machinesOf, specOf } from '../../schema/fields';
import { skippable } from '../soft-delete';
import { keepStates } from './step';
import { actions, checkTransition, transition } from './transition';

/** The default that a row without a state was loaded with must not undo a transition since. */
function leaveDefaultsUnsaved(this: AnyDocument): void {
  for (const { path } of machinesOf(specOf(schemaOf(this)))) {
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
