// A path into an embedded discriminator does not say which variant it meets, and only some may hash it.

import { ImplementationError } from '../../base/errors';
import { oncePer } from '../../base/memo';
import type { Row } from '../../base/values';
import { schemaOf } from '../../mongoose/documents';
import { baseSchemaOf } from '../../mongoose/indexes';
import type { AnyDocument } from '../../mongoose/types';
import {
  innermost,
  nodeAt,
  partsOf,
  specOf,
  trailOf,
  variantFieldsAt,
  type FieldNode,
  type ObjectNode,
} from '../../schema/fields';
import { holdsHash, isHashed } from './secrets';

/** The field that an update writes at a path. Throws if that hangs on a variant which it does not name. */
export function writtenNodeAt(
  root: ObjectNode,
  path: string,
  set: Row = {},
): FieldNode | undefined {
  const node = nodeAt(root, path);
  if (!trailOf(root, path).some(({ isMerged }) => isMerged)) return node;
  const candidates = variantFieldsAt(root, path, set);
  if (candidates.length < 2) return candidates[0] ?? node;
  if (candidates.every((one) => isHashed(innermost(one)) && one.kind === node?.kind)) return node;
  if (!candidates.some(holdsHash)) return candidates[0];
  throw new ImplementationError(
    `"${path}" is stored as a hash in only some variants of its subdocument. ` +
      'Set the discriminator key in the same update, or set the whole subdocument.',
  );
}

/** Makes a save name the variant of each subdocument in which it changes such a field. */
export function nameVariants(doc: AnyDocument): void {
  const { root } = specOf(schemaOf(doc));
  if (doc.isNew || !hasMergedHash(root)) return;
  for (const subdocument of doc.$getAllSubdocs() as AnyDocument[]) {
    const key = schemaOf(subdocument).get('discriminatorKey') as string;
    const isVariant = !!baseSchemaOf(schemaOf(subdocument));
    if (isVariant && !subdocument.isNew && subdocument.isModified()) subdocument.markModified(key);
  }
}

const hasMergedHash = oncePer((root: ObjectNode): boolean =>
  partsOf(root).some((node) => node.isMerged && holdsHash(node)),
);
