// An update is checked against the stored document. What a query left out of it is not absent.
import { oncePer } from '../base/memo';
import type { Row } from '../base/values';
import { hashesIn, noteHashes } from '../integrity/hash';
import { editedRowOf } from '../mongoose/change-tracking';
import { rawCollection } from '../mongoose/collections';
import { isDocument, loadedProjectionOf, storedIdOf } from '../mongoose/documents';
import { callBaseStatic } from '../mongoose/members';
import type { AnyDocument, AnyModel } from '../mongoose/types';
import { isSystemField, specOf, type FieldNode, type ModelSpec } from '../schema/fields';
import { guardOf, topLevelOf } from '../schema/rules';
import { sessionOfRun } from './checks';
import type { ValidationRun } from './shape';

/** The top-level fields whose stored value bears on an update: those with parts or with a rule. */
const comparedFieldsOf = oncePer((spec: ModelSpec): string[] => {
  const isCompared = (node: FieldNode): boolean => {
    const guard = guardOf(node.access.update, spec);
    if (node.kind === 'virtual' || isSystemField(spec.schema, node.path) || guard?.isClosed)
      return false;
    return !!guard || !('type' in node);
  };
  return [...spec.root.fields].filter(([, node]) => isCompared(node)).map(([key]) => key);
});

function partlyLoadedFields(spec: ModelSpec, doc: AnyDocument): string[] {
  const projection = Object.entries(loadedProjectionOf(doc));
  if (projection.length === 0) return [];
  const narrowed = projection.filter(
    ([path, how]) => path.includes('.') || typeof how === 'object',
  );
  const inPart = topLevelOf(narrowed.map(([path]) => path));
  return comparedFieldsOf(spec).filter((key) => !doc.isSelected(key) || inPart.includes(key));
}

async function fetchFields(
  model: AnyModel,
  doc: AnyDocument,
  keys: string[],
  run: ValidationRun,
): Promise<undefined> {
  const projection = Object.fromEntries(keys.map((key) => [key, 1]));
  const options = { projection, session: sessionOfRun(model, run) };
  const row = await rawCollection(model).findOne({ _id: storedIdOf(doc) } as Row, options);
  // A hash that the cleaned input carries over must not be hashed again.
  noteHashes(doc, hashesIn(specOf(model.schema).root, row));
  // Through a document, which has the defaults that a read shows.
  const loaded = row && editedRowOf(callBaseStatic(model, 'hydrate', row, projection));
  const fetched = Object.fromEntries(keys.map((key) => [key, loaded?.[key]]));
  Object.assign(run.storedRowOf(model) as Row, fetched);
  (run.fetched ??= new Map()).set(doc, fetched);
}

/** Adds them to the run's stored row. A document that was loaded whole costs no query. */
export function fetchUnselected(
  model: AnyModel,
  run: ValidationRun,
): Promise<undefined> | undefined {
  const doc = run.documentOf(model);
  if (!isDocument(doc) || doc.isNew) return undefined;
  const keys = partlyLoadedFields(specOf(model.schema), doc);
  return keys.length > 0 ? fetchFields(model, doc, keys, run) : undefined;
}
