import symbols from 'mongoose/lib/helpers/symbols';
import type { AnyDocument } from './types';

type Tracking = Record<symbol, Map<AnyDocument, { modifiedPaths: Set<string> }> | undefined>;

/** The paths that `connection.transaction` marks as modified again if it aborts or starts over. */
export function pathsRevivedOnAbort(doc: AnyDocument): Set<string> {
  const session = doc.$session() as unknown as Tracking | null | undefined;
  return session?.[symbols.sessionNewDocuments]?.get(doc)?.modifiedPaths ?? new Set();
}
