// Two kinds of value that a save does not hold against an edit: the null of a cleared field, and
// what other code stored before.
import mongoose, { type SchemaType } from 'mongoose';
import { valueAt } from '../../base/paths';
import { isList, isRecord, type Row } from '../../base/values';
import {
  isDocument,
  isSubdocument,
  ownerOf,
  schemaOf,
  storedIdOf,
  toPlain,
} from '../../mongoose/documents';
import { subdocumentSchemasOf } from '../../mongoose/embedded-discriminators';
import { wrapMethod, type Wrapping } from '../../mongoose/pipeline/seams';
import {
  hasDefault,
  isAlwaysRequired,
  positionalPathsOf,
  VALIDATE_PATH_STEP,
  VALIDATE_PATH_SYNC_STEP,
  validatorsOf,
} from '../../mongoose/schemas';
import { documentStateOf } from '../../mongoose/state';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { isBookkeeping, specOf, variantNodeOf, type FieldNode } from '../../schema/fields';
import { isSameAsSent } from '../../validation';

/** Whether the field stores null when it is cleared, as its default would otherwise come back. */
export function isClearedByNull(type: SchemaType): boolean {
  const { options, instance, path } = type;
  if (isAlwaysRequired(type) || instance === 'Array' || options.allowNull === false) return false;
  return hasDefault(type) && !isBookkeeping(path) && path !== 'deleted' && !options._states;
}

/** Mongoose validates an element with a copy of its type, which shares the validators. */
const isSamePath = (own: SchemaType | undefined, type: SchemaType): boolean =>
  !!own && validatorsOf(own)[0] === validatorsOf(type)[0];

/** Whether a row held this value in the field, or lacked the field as it does now. */
function holds(node: FieldNode, stored: unknown, type: SchemaType, value: unknown): boolean {
  if (isSamePath(node.schemaType, type) && isSameAsSent(value ?? null, stored ?? null, node))
    return true;
  if (node.kind === 'object') {
    if (node.subdocument && !isRecord(stored)) return false;
    const { fields } = variantNodeOf(node, stored);
    return [...fields].some(([key, field]) => holds(field, valueAt(stored, [key]), type, value));
  }
  const items = isList(stored) || isRecord(stored) ? Object.values(stored) : [];
  return 'element' in node && items.some((item) => holds(node.element, item, type, value));
}

/** The application's own validators may compare the value with one that has changed, so they still hold. */
function isOldFlaw(
  error: unknown,
  type: SchemaType,
  value: unknown,
  owner: AnyDocument,
  before: Row,
): boolean {
  if (!(error instanceof mongoose.Error.ValidatorError) || error.kind === 'user defined')
    return false;
  if (error.kind === 'required' && !isAlwaysRequired(type)) return false;
  return holds(specOf(schemaOf(owner)).root, before, type, toPlain(value, storedIdOf));
}

const sparingOldFlaws: Wrapping<SchemaType, Promise<unknown>> = (type, next, [value, scope]) => {
  if (!isDocument(scope)) return next();
  const owner = isSubdocument(scope) ? ownerOf(scope) : scope;
  const before = documentStateOf(owner).pendingEdit?.before;
  if (!before) return next();
  return next().catch((error: unknown) => {
    if (!isOldFlaw(error, type, value, owner, before)) throw error;
  });
};

/** Mongoose passes an absent value to no validator but `required`. */
const sparingNull =
  <Result>(inner: Wrapping<SchemaType, Result>): Wrapping<SchemaType, Result> =>
  (type, next, args) => {
    args[0] ??= undefined;
    return inner(type, next, args);
  };

const sparingBoth = sparingNull(sparingOldFlaws);
const sparingNullAtOnce = sparingNull((_type, next) => next());

function adjustValidation(type: SchemaType): void {
  const takesNull = isClearedByNull(type);
  if (takesNull) wrapMethod(type, VALIDATE_PATH_SYNC_STEP, sparingNullAtOnce);
  wrapMethod(type, VALIDATE_PATH_STEP, takesNull ? sparingBoth : sparingOldFlaws);
}

export function adjustValidators({ schema }: AnyModel, paths: readonly SchemaType[]): void {
  const elements = [schema, ...paths.flatMap(subdocumentSchemasOf)].flatMap(positionalPathsOf);
  for (const type of [...paths, ...elements])
    if (validatorsOf(type).length > 0) adjustValidation(type);
}
