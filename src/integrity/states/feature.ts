import type { Schema } from 'mongoose';
import { schemaOf } from '../../mongoose/documents';
import { markLibraryFunction } from '../../mongoose/library-functions';
import { addMethods, skippable } from '../../mongoose/members';
import type { Feature } from '../../mongoose/pipeline/feature';
import type { AnyDocument } from '../../mongoose/types';
import { machinesOf, specOf } from '../../schema/fields';
import { keepStates } from './step';
import { actions, checkTransition, transition } from './transition';

/** The default that a row without a state was loaded with must not undo a transition since. */
function leaveDefaultsUnsaved(doc: AnyDocument): void {
  for (const { path } of machinesOf(specOf(schemaOf(doc)))) {
    if (!doc.isNew && doc.$isDefault(path)) doc.unmarkModified(path);
  }
}

function define(schema: Schema): void {
  if (!Object.values(schema.paths).some(({ options }) => options._states)) return;
  addMethods(schema, { transition: skippable(transition), actions });
  // Not as a built-in hook, which Mongoose drops from a method that a schema adds.
  schema.pre('transition' as 'save', markLibraryFunction(checkTransition) as () => Promise<void>);
}

export const stateMachines: Feature = {
  define,
  isNeeded: ({ schema }) => machinesOf(specOf(schema)).length > 0,
  allowsShortcut: true,
  document: { beforeSaveHooks: leaveDefaultsUnsaved },
  write: { send: keepStates },
};
