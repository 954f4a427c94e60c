// Finds the field of a part that is serialized on its own, which knows only its parent and its path.
import type { SchemaType } from 'mongoose';
import { oncePer } from '../../base/memo';
import { isWithin, withoutPositions } from '../../base/paths';
import { isSubdocument, schemaOf, subdocumentPath } from '../../mongoose/documents';
import { subdocumentClassesOf } from '../../mongoose/embedded-discriminators';
import type { AnyDocument } from '../../mongoose/types';
import { namedVariantOf, specOf, type FieldNode, type ObjectNode } from '../../schema/fields';

/** The node and those of its elements, outermost first. */
const levelsOf = (node: FieldNode | undefined): FieldNode[] =>
  !node ? [] : 'element' in node ? [node, ...levelsOf(node.element)] : [node];

/** The fields of one document or subdocument, with their elements. */
const ownPartsOf: (holder: ObjectNode) => FieldNode[] = oncePer((holder: ObjectNode): FieldNode[] =>
  [...holder.fields.values()].flatMap((field) =>
    field.kind === 'object' && !field.subdocument ? ownPartsOf(field) : levelsOf(field),
  ),
);

/** The fields of a document or a subdocument; with variants, those of its own. */
export function fieldsOfHolder(holder: AnyDocument): ObjectNode | undefined {
  if (!isSubdocument(holder)) return specOf(schemaOf(holder)).root;
  const node = nodeOfSubdocument(holder);
  return node && (namedVariantOf(node, holder) ?? node);
}

export function nodeOfSubdocument(doc: AnyDocument): ObjectNode | undefined {
  const parent = doc.$parent() as AnyDocument | undefined;
  const holder = parent && fieldsOfHolder(parent);
  const objects = (holder ? ownPartsOf(holder) : []).filter((node) => node.kind === 'object');
  const isOfItsClass = ({ schemaType }: ObjectNode): boolean =>
    !!schemaType &&
    subdocumentClassesOf(schemaType).some(({ prototype }) =>
      Object.prototype.isPrototypeOf.call(prototype, doc),
    );
  const matches = objects.filter(isOfItsClass);
  if (matches.length === 1) return matches[0];
  // Copies of a schema share some classes, and make others anew.
  const path = withoutPositions(subdocumentPath(doc));
  return objects.find((node) => isWithin(path, node.path));
}

/** The field of an array or a Map that `holder` has. */
export function nodeOfContainer(
  holder: AnyDocument,
  schemaType: SchemaType,
): FieldNode | undefined {
  const fields = fieldsOfHolder(holder);
  const parts = fields ? ownPartsOf(fields) : [];
  const isCopy = ({ schemaType: other }: FieldNode): boolean =>
    other?.path === schemaType.path && other.instance === schemaType.instance;
  return parts.find((node) => node.schemaType === schemaType) ?? parts.find(isCopy);
}
