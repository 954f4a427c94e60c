// What a caller may do with a field, and what an update must keep of the stored document.
import isEqualWith from 'lodash/isEqualWith';
import { ImplementationError } from '../base/errors';
import { idOf, isBlank, isDate, isList, isObjectId, isRecord, type Row } from '../base/values';
import type { AnyModel } from '../mongoose/types';
import { SCALAR_WRITERS } from '../read/serialize';
import { isDeselected, specOf, variantNodeOf } from '../schema/fields';
import { castRow, showsDeselected, withCallerDefaults, type Guard } from '../schema/rules';
import type { Origin, Shape, ValidationRun } from './shape';
import { variantFormOf } from './variant-forms';

/** Tests a rule on the context's document, and says so when the rule cannot do without one. */
export function allowsOnDocument(guard: Guard, model: AnyModel, run: ValidationRun): boolean {
  const document = run.documentOf(model);
  const row = document && castRow(document, specOf(model.schema).root, guard.paths);
  if (guard.allows(run.caller, row)) return true;
  const rule = !document && guard.ruleNeedingRow(run.caller);
  if (!rule) return false;
  throw new ImplementationError(
    `Access validation "${rule}" requires passing { document, authUser } to the validator.`,
  );
}

/** A new row has no document yet, so rules test what the input would make it. */
function newRowOf(model: AnyModel, run: ValidationRun, { paths }: Guard): unknown {
  const document = run.documentOf(model);
  if (document || !isRecord(run.input)) return document;
  const body = withCallerDefaults({ ...run.input, _id: undefined }, model.schema, run.caller);
  return castRow(body, specOf(model.schema).root, paths);
}

export function mayWrite({ write, model, purpose }: Origin, run: ValidationRun): boolean {
  if (!write) return true;
  return purpose === 'create'
    ? write.allows(run.caller, newRowOf(model, run, write))
    : allowsOnDocument(write, model, run);
}

/** In a search there is no one document, so a field must be readable on every row. */
export function mayRead({ read, model, node, purpose }: Origin, run: ValidationRun): boolean {
  if (purpose === 'search') return !read || read.allows(run.caller, undefined);
  const document = run.documentOf(model);
  if (isDeselected(node) && !showsDeselected(node, document, run.caller)) return false;
  return !read || read.allows(run.caller, document);
}

export function isEmpty(value: unknown): boolean {
  if (isList(value)) return value.length === 0;
  return isRecord(value) ? Object.values(value).every(isEmpty) : isBlank(value);
}

/** Whether a stored value is, or contains, something that the caller may not write (or not see). */
export function holdsGuarded(
  shape: Shape,
  stored: unknown,
  run: ValidationRun,
  orHidden = false,
): boolean {
  const { origin, form } = shape;
  if (isEmpty(stored)) return false;
  if (origin && (!mayWrite(origin, run) || (orHidden && !mayRead(origin, run)))) return true;
  if (form.kind === 'list' || form.kind === 'map') {
    return Object.values(stored as Row).some((item) =>
      holdsGuarded(form.element, item, run, orHidden),
    );
  }
  if (form.kind !== 'object' || !isRecord(stored)) return false;
  const { variants } = form;
  const { locked, fields } = variants
    ? variantFormOf(form, variants, variantNodeOf(variants.node, stored))
    : form;
  return (
    !!locked?.some((key) => !isEmpty(stored[key])) ||
    [...fields].some(([key, field]) => holdsGuarded(field, stored[key], run, orHidden))
  );
}

/** The value as a client would have got it. */
function asJson(value: unknown): unknown {
  if (isDate(value)) return value.toJSON();
  return isObjectId(value) ? value.toHexString() : value;
}

/** Compares a value that has no fields of its own: a scalar, a reference, or Mixed. */
export function equalsStored({ node }: Origin, value: unknown, stored: unknown): boolean {
  if (isBlank(value) || isBlank(stored)) return isEmpty(value) && isEmpty(stored);
  if (node.kind === 'reference') return idOf(value) === idOf(stored);
  if (node.kind === 'scalar') {
    const write = (item: unknown): unknown =>
      typeof item === 'string'
        ? item
        : asJson(SCALAR_WRITERS[node.type](item, { escapeHtml: false }));
    return (
      (typeof value !== 'object' || isDate(value) || isObjectId(value) || Buffer.isBuffer(value)) &&
      write(value) === write(stored)
    );
  }
  return isEqualWith(value, stored, (a, b) =>
    asJson(a) !== a || asJson(b) !== b ? asJson(a) === asJson(b) : undefined,
  );
}
