// A nested object whose fields are all hidden shows as `{}` if the row has it. A document has every
// nested object, stored or not, so which were stored is noted while it is hydrated.
import { oncePer } from '../../base/memo';
import { createStamps } from '../../base/stamps';
import { holdsValues, isRecord, type Row } from '../../base/values';
import { schemaOf } from '../../mongoose/documents';
import { slotsAt } from '../../mongoose/population';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { fieldsBelow, specOf, type FieldNode, type ModelSpec } from '../../schema/fields';

const storedObjects = createStamps<true>();

export function hidesFields(node: FieldNode): boolean {
  return (
    node.kind === 'object' &&
    !node.subdocument &&
    fieldsBelow(node).some(({ access }) => access.read.length > node.access.read.length)
  );
}

const pathsToNote = oncePer((spec: ModelSpec): string[][] =>
  fieldsBelow(spec.root)
    .filter(hidesFields)
    .map(({ path }) => path.split('.')),
);

export const isStored = (values: Row): boolean => storedObjects.has(values) || holdsValues(values);

export const hasObjectsToNote = ({ schema }: AnyModel): boolean =>
  pathsToNote(specOf(schema)).length > 0;

export function noteStoredObjects(doc: AnyDocument, row: Row): void {
  for (const segments of pathsToNote(specOf(schemaOf(doc)))) {
    const [stored, hydrated] = [slotsAt(row, segments), slotsAt(doc, segments)];
    if (stored.length !== hydrated.length) continue;
    hydrated.forEach(({ holder, key }, i) => {
      if (isRecord(stored[i]?.holder[key]) && isRecord(holder[key]))
        storedObjects.set(holder[key], true);
    });
  }
}
