import { slotsAt, type OwnedSlot } from './population';
import type { AnyDocument } from './types';

export const subdocumentsOf = (doc: AnyDocument): AnyDocument[] =>
  doc.$getAllSubdocs() as unknown as AnyDocument[];

/** Each place that is marked as populated, in a document and in its subdocuments. */
export function populatedSlots(doc: AnyDocument): OwnedSlot[] {
  return [doc, ...subdocumentsOf(doc)].flatMap((owner) =>
    Object.keys(owner.$__.populated ?? {})
      .flatMap((path) => slotsAt(owner, path.split('.')))
      .filter((slot): slot is OwnedSlot => slot.owner === owner),
  );
}
