// Mongoose's `$isDefault` stays true when a nested object is replaced, whatever the path then holds,
// and a function gives another value each time. So what it gave is noted.
import type { SchemaType } from 'mongoose';
import { keyOf } from '../base/values';
import { isDocument, toPlain } from './documents';
import { isLibraryFunction, markLibraryFunction } from './library-functions';
import { pathInternals } from './schemas';
import { documentStateOf, setDocumentState } from './state';
import type { AnyDocument } from './types';

type GetDefault = (this: SchemaType, scope: unknown, ...rest: unknown[]) => unknown;

/** As text, since the value itself may be changed in place. */
const snapshotOf = (value: unknown): string => keyOf(toPlain(value, (target) => target._doc._id));

/** `ownerDocument()` would remember its answer, too early here and wrongly in a clone. */
function topOf(doc: AnyDocument): AnyDocument {
  const parent = (doc as AnyDocument & { $__parent?: unknown }).$__parent;
  return doc.$isSubdocument && isDocument(parent) ? topOf(parent) : doc;
}

function noteDefaultsOf(schemaType: SchemaType): void {
  const internals = schemaType as SchemaType & { getDefault: GetDefault };
  const { getDefault } = internals;
  if (isLibraryFunction(getDefault)) return;
  internals.getDefault = markLibraryFunction<GetDefault>(function (scope, ...rest) {
    const value = getDefault.call(this, scope, ...rest);
    if (!isDocument(scope)) return value;
    const owner = topOf(scope);
    const byPath = documentStateOf(owner).computedDefaults ?? new Map<SchemaType, Set<string>>();
    if (!byPath.has(this))
      setDocumentState(owner, { computedDefaults: byPath.set(this, new Set()) });
    byPath.get(this)?.add(snapshotOf(value));
    return value;
  });
}

export function noteComputedDefaults(paths: readonly SchemaType[]): void {
  for (const schemaType of paths) {
    if (typeof schemaType.options.default === 'function') noteDefaultsOf(schemaType);
  }
}

/** Whether a path's default function has given this value to the document, or to a part of it. */
export function isComputedDefault(
  doc: AnyDocument,
  schemaType: SchemaType,
  value: unknown,
): boolean {
  return !!documentStateOf(topOf(doc)).computedDefaults?.get(schemaType)?.has(snapshotOf(value));
}

/** A clone holds the defaults of its original. */
export function shareComputedDefaults(original: AnyDocument, clone: AnyDocument): void {
  const { computedDefaults } = documentStateOf(original);
  if (computedDefaults) setDocumentState(clone, { computedDefaults });
}

const { proxy: NO_DOCUMENT, revoke } = Proxy.revocable({}, {});
revoke();

/**
 * A path's default for a row that has no document, and whether Mongoose would fill it in after the
 * given values. Undefined if the application's code makes it.
 */
export function plainDefaultOf(
  schemaType: SchemaType,
): { make: () => unknown; isLate: boolean } | undefined {
  const fallback: unknown = pathInternals(schemaType).defaultValue;
  if (typeof fallback !== 'function') return { make: () => fallback, isLate: false };
  // An array's own `[]` looks like any function. One that reads its document throws.
  const isKnown =
    isLibraryFunction(fallback) || fallback.name === 'defaultId' || schemaType.instance === 'Array';
  if (!isKnown) return undefined;
  return {
    make: (): unknown => Reflect.apply(fallback, NO_DOCUMENT, [NO_DOCUMENT]),
    isLate: !pathInternals(schemaType).defaultValue?.$runBeforeSetters,
  };
}
