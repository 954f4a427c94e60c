// Mongoose makes an id up, anew on each read, for a stored subdocument that has none.

import type { Row } from '../base/values';
import { wrapMethod, type Wrapping } from './pipeline/seams';
import { documentStateOf, setDocumentState } from './state';
import type { AnyDocument } from './types';

declare module './state' {
  interface DocumentState {
    isStoredWithoutId?: true;
  }
}

const notingMissingId: Wrapping<AnyDocument> = (subdocument, next, [stored]) => {
  if ((stored as Row | null | undefined)?._id === undefined)
    setDocumentState(subdocument, { isStoredWithoutId: true });
  return next();
};

export function noteMissingIds(subdocumentPrototype: object): void {
  wrapMethod(subdocumentPrototype, '$init', notingMissingId);
}

export function hasMadeUpId(subdocument: AnyDocument): boolean {
  return !!documentStateOf(subdocument).isStoredWithoutId && subdocument.$isDefault('_id');
}
