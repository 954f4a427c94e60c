// Hooks are trusted. What they have put into a document, in a validation or in a save that failed
// or whose transaction did, is not held against the caller at the next save.
import { overlaps, valueAt } from '../../base/paths';
import { keyOf } from '../../base/values';
import { storedRowOf } from '../../mongoose/population';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import { pathsRevivedOnAbort } from '../../mongoose/transactions';
import type { AnyDocument } from '../../mongoose/types';

declare module '../../mongoose/state' {
  interface DocumentState {
    isInHooks?: boolean;
    /** The unsaved values that hooks left, as keys by their paths. */
    leftByHooks?: Map<string, string>;
  }
}

const keyAt = (doc: AnyDocument, path: string): string =>
  keyOf([valueAt(storedRowOf(doc), path.split('.'))]);

export const hasRunHooks = (doc: AnyDocument): boolean => !!documentStateOf(doc).leftByHooks;

/** The modified paths that still hold what a hook put there. */
export function pathsSetByHooks(doc: AnyDocument): string[] {
  return [...(documentStateOf(doc).leftByHooks ?? [])]
    .filter(([path, key]) => keyAt(doc, path) === key)
    .map(([path]) => path);
}

export function pathsSetByCaller(doc: AnyDocument): string[] {
  const trusted = pathsSetByHooks(doc);
  return doc.directModifiedPaths().filter((path) => !trusted.includes(path));
}

/** A failed insert forgets what was modified, so the values of a new document are compared. */
const keysOfNew = (doc: AnyDocument): [string, string][] =>
  doc.isNew ? Object.entries(storedRowOf(doc)).map(([path, value]) => [path, keyOf([value])]) : [];

export async function runningHooks(doc: AnyDocument, run: () => unknown): Promise<unknown> {
  if (documentStateOf(doc).isInHooks) return run();
  const [own, earlier] = [pathsSetByCaller(doc), pathsSetByHooks(doc)];
  const before = new Map(keysOfNew(doc));
  const savedBefore = new Set(pathsRevivedOnAbort(doc));
  setDocumentState(doc, { isInHooks: true });
  try {
    return await run();
  } finally {
    setDocumentState(doc, { isInHooks: false });
    const changed = keysOfNew(doc).filter(([path, key]) => before.get(path) !== key);
    const paths = [
      ...doc.directModifiedPaths(),
      ...changed.map(([path]) => path),
      ...(doc.isNew ? earlier : []),
      ...[...pathsRevivedOnAbort(doc)].filter(
        (path) => !savedBefore.has(path) || earlier.includes(path),
      ),
    ].filter((path) => !own.some((other) => overlaps(other, path)));
    setDocumentState(doc, { leftByHooks: new Map(paths.map((path) => [path, keyAt(doc, path)])) });
  }
}

/** For new documents that no caller holds, so that none is saved again if its hooks have run in vain. */
export async function runningHooksOnce<Result>(
  docs: AnyDocument[],
  run: () => Promise<Result>,
): Promise<Result> {
  for (const doc of docs) setDocumentState(doc, { isInHooks: true });
  try {
    return await run();
  } finally {
    for (const doc of docs) setDocumentState(doc, { isInHooks: false });
  }
}
