// Mongoose makes an id up, anew on each read, for a stored subdocument that has none.

import type { Row } from '../base/values';
import { wrapMethod } from './pipeline/seams';
import { documentStateOf, setDocumentState } from './state';
import type { AnyDocument } from './types';

declare module './state' {
  interface DocumentState {
    isStoredWithoutId?: true;
  }
}

export function noteMissingIds(subdocumentPrototype: object): void {
  wrapMethod<AnyDocument>(subdocumentPrototype, '$init', (subdocument, next, [stored]) => {
    if ((stored as Row | null | undefined)?._id === undefined)
      setDocumentState(subdocument, { isStoredWithoutId: true });
    return next();
  });
}

export function hasMadeUpId(subdocument: AnyDocument): boolean {
  return !!documentStateOf(subdocument).isStoredWithoutId && subdocument.$isDefault('_id');
}
