// An empty object in a Mixed value is data, which Mongoose's `minimize` would drop. With that off,
// Mongoose stores `{}` for each nested object that has no values, so those are taken out again.
import type { Schema, SchemaType } from 'mongoose';
import { oncePer } from '../../base/memo';
import { isList, isRecord, type Row } from '../../base/values';
import { isDocument } from '../../mongoose/documents';
import { subdocumentSchemasOf } from '../../mongoose/embedded-discriminators';
import type { Feature } from '../../mongoose/pipeline/feature';
import { ownOptionOf } from '../../mongoose/schemas';
import type { AnyModel } from '../../mongoose/types';
import { toRow } from '../../mongoose/writes/bulk-operations';
import { assignmentsOf, operandWith, type Write } from '../../mongoose/writes/write';
import {
  isNested,
  mapParts,
  nodeAt,
  partsOf,
  specOf,
  variantNodeOf,
  type FieldNode,
  type ObjectNode,
} from '../../schema/fields';

const isUndecided = (schema: Schema): boolean => ownOptionOf(schema, 'minimize') === undefined;

function keepEmptyObjects({ schema }: AnyModel, paths: readonly SchemaType[]): void {
  if (!isUndecided(schema) || !paths.some(({ instance }) => instance === 'Mixed')) return;
  // Not through `set`, after which it would count as the application's choice.
  for (const own of [schema, ...paths.flatMap(subdocumentSchemasOf)].filter(isUndecided))
    own.options.minimize = false;
}

const holdsNested = oncePer((node: FieldNode): boolean => [node, ...partsOf(node)].some(isNested));

const isHollow = (value: unknown, node: FieldNode | undefined): boolean =>
  isNested(node) && isRecord(value) && Object.values(value).every((item) => item === undefined);

function withoutHollowObjects(value: unknown, node: FieldNode | undefined): unknown {
  if (!node || !holdsNested(node)) return value;
  // Mongoose hands the driver the values of a Map as they are in the document.
  const plain =
    value instanceof Map
      ? (Object.fromEntries(value) as Row)
      : isDocument(value)
        ? toRow(value)
        : value;
  const own = node.kind === 'object' ? variantNodeOf(node, plain) : node;
  const mapped = mapParts(plain, own, withoutHollowObjects);
  if (own.kind !== 'object' || !isRecord(mapped)) return mapped;
  for (const [key, field] of own.fields) if (isHollow(mapped[key], field)) delete mapped[key];
  return mapped;
}

function dropHollowObjects(write: Write, root: ObjectNode): void {
  if (write.kind === 'insert' || write.kind === 'replace') {
    // In place, since the driver gives the caller's own row its id.
    const kept = withoutHollowObjects(write.document, root) as Row;
    for (const [key, field] of root.fields) {
      if (!holdsNested(field)) continue;
      if (key in kept) write.document[key] = kept[key];
      else delete write.document[key];
    }
  } else if (write.kind === 'update' && !isList(write.update)) {
    const { update } = write;
    for (const assignment of assignmentsOf(update)) {
      const { operator, key, value } = assignment;
      const node = nodeAt(root, key);
      if (
        !node ||
        !holdsNested(node) ||
        !['$set', '$setOnInsert', '$push', '$addToSet'].includes(operator)
      )
        continue;
      const kept = withoutHollowObjects(value, node);
      if (operator === '$set' && isHollow(kept, node)) {
        delete (update.$set as Row)[key];
        update.$unset = { ...(update.$unset as Row), [key]: 1 };
      } else (update[operator] as Row)[key] = operandWith(assignment, kept);
    }
  }
}

export const emptyObjects: Feature = {
  prepare: keepEmptyObjects,
  isNeeded: ({ schema }) =>
    isUndecided(schema) && !schema.get('minimize') && partsOf(specOf(schema).root).some(isNested),
  write: {
    send({ model, writes }, next) {
      for (const write of writes) dropHollowObjects(write, specOf(model.schema).root);
      return next();
    },
  },
};
