// A nested object whose fields are all hidden shows as `{}` if the row has it. A document has every
// nested object, stored or not, so which were stored is noted while it is hydrated.
import type { Schema } from 'mongoose';
import { oncePer } from '../../base/memo';
import { holdsValues, isRecord, type Row } from '../../base/values';
import { schemaOf } from '../../mongoose/documents';
import { slotsAt } from '../../mongoose/population';
import { addMethods } from '../../mongoose/schemas';
import type { AnyDocument } from '../../mongoose/types';
import { fieldsBelow, specOf, type FieldNode, type ModelSpec } from '../../schema/fields';

const storedObjects = new WeakSet<object>();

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

export function noteStoredObjects(schema: Schema): void {
  addMethods(schema, {
    $init(row: Row, ...rest: unknown[]) {
      const result = (this.constructor.prototype as AnyDocument).init.call(
        this,
        row,
        ...(rest as []),
      );
      for (const segments of pathsToNote(specOf(schemaOf(this)))) {
        const [stored, hydrated] = [slotsAt(row, segments), slotsAt(this, segments)];
        if (stored.length !== hydrated.length) continue;
        hydrated.forEach(({ holder, key }, i) => {
          if (isRecord(stored[i]?.holder[key]) && isRecord(holder[key]))
            storedObjects.add(holder[key]);
        });
      }
      return result;
    },
  });
}
