// Takes what a caller may not read out of the errors of their calls.
import mongoose from 'mongoose';
import {
  ImplementationError,
  PermissionsError,
  ReferenceError,
  UniqueConstraintError,
  type Blocker,
} from '../../base/errors';
import { modelOf, schemaOf } from '../../mongoose/documents';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { findModel, nodeAt, specOf, type FieldNode } from '../../schema/fields';
import {
  fieldGuardOf,
  isEveryRow,
  readsEveryRow,
  visibleOn,
  type Caller,
} from '../../schema/rules';

const { DocumentNotFoundError, ValidationError, ValidatorError } = mongoose.Error;

/** Whether the caller can read a path on every row of the model called `name`. */
function isInSight(from: AnyModel, name: string, path: string, caller: Caller): boolean {
  const model = findModel(from, name);
  return (
    !!model &&
    readsEveryRow(model, caller) &&
    isEveryRow(visibleOn(specOf(model.schema), path, caller))
  );
}

function redact(error: unknown, model: AnyModel, caller: Caller): unknown {
  if (error instanceof ReferenceError) {
    const isShown = (it: Blocker): boolean => isInSight(model, it.model, it.path, caller);
    error.details.splice(0, Infinity, ...error.details.filter(isShown));
  } else if (error instanceof UniqueConstraintError) {
    // A restore, or a key of several fields, conflicts by values that the caller never sent.
    const { modelName, field } = error.details;
    const { schema } = findModel(model, modelName) ?? model;
    const isShown = (path: string): boolean => isEveryRow(visibleOn(specOf(schema), path, caller));
    if (!field.split(', ').every(isShown))
      return new UniqueConstraintError({ modelName, field, value: undefined });
  } else if (error instanceof DocumentNotFoundError) {
    // Its message prints the filter, and with that the rules.
    error.message = `No ${model.modelName} was found.`;
    Object.assign(error, { filter: undefined, query: undefined });
  }
  return error;
}

export async function redactingErrors(
  model: AnyModel,
  caller: Caller,
  run: () => unknown,
): Promise<unknown> {
  try {
    return await run();
  } catch (error) {
    throw redact(error, model, caller);
  }
}

/** A save validates stored values too, and Mongoose's messages quote them. `isGiven` tells the caller's own. */
export function withoutHiddenFailures(
  error: unknown,
  doc: AnyDocument,
  caller: Caller,
  isGiven: (node: FieldNode, path: string) => boolean,
): unknown {
  if (!(error instanceof ValidationError)) return error;
  const spec = specOf(schemaOf(doc));
  const isHidden = (path: string): boolean => {
    const node = nodeAt(spec.root, path);
    const guard = node && fieldGuardOf(spec, node, 'read', caller);
    return !!node && guard?.allows(caller, doc) === false && !isGiven(node, path);
  };
  const failures = Object.entries(error.errors);
  if (!failures.some(([path]) => isHidden(path))) return error;

  const redacted = new ValidationError(doc as never);
  for (const [path, failure] of failures) if (!isHidden(path)) redacted.addError(path, failure);
  const message = `This ${modelOf(doc).modelName} holds an invalid value that you cannot change.`;
  redacted.addError('_id', new ValidatorError({ message, path: '_id', type: 'hidden' }));
  return redacted;
}

/** A refusal means that nothing was changed, so one that comes after the write is the hook's fault. */
export function failureAfterWrite(error: unknown, { modelName }: AnyModel): unknown {
  if (!(error instanceof PermissionsError)) return error;
  return new ImplementationError(
    `The write to ${modelName} was made, but a hook after it was refused: ${error.message} In a hook, go through the plain model.`,
    { cause: error },
  );
}
