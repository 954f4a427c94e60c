// Live rows that point at a row which is gone. A deleted target is no damage: it can be restored.
import chunk from 'lodash/chunk';
import { projectionFor, valuesAt } from '../../../base/paths';
import { textOf, type Row } from '../../../base/values';
import { idsAt, referenceAt, type Reference } from '../../../integrity/on-delete';
import { castIds } from '../../../mongoose/casting';
import { findRows, inBatches, rawCollection } from '../../../mongoose/collections';
import { ownRowsOf } from '../../../mongoose/discriminators';
import type { AnyModel } from '../../../mongoose/types';
import { fieldsBelow, findModel, innermost, nodeAt, specOf } from '../../../schema/fields';
import { MAX_EXAMPLES } from '../duplicates';
import { counted, showProgress } from '../output';
import { BATCH_SIZE, type Audit } from './damage';

const IDS_PER_READ = 5000;

interface Link {
  row: Row;
  id: unknown;
  /** The name of the target's model. */
  name: unknown;
}

/** Without those that a discriminator inherits, which are audited with its base. */
function ownReferences(model: AnyModel): Reference[] {
  const { root } = specOf(model.schema);
  const base = model.baseModelName ? findModel(model, model.baseModelName) : undefined;
  return fieldsBelow(root)
    .filter((node) => innermost(node).kind === 'reference')
    .filter(({ path }) => !base || !nodeAt(specOf(base.schema).root, path))
    .flatMap(({ path }) => referenceAt(root, path) ?? []);
}

function linksIn(row: Row, { path, typePath, pairedIn, targets }: Reference): Link[] {
  const inner = (full: string): string => (pairedIn ? full.slice(pairedIn.length + 1) : full);
  return (pairedIn ? valuesAt(row, pairedIn) : [row]).flatMap((holder) => {
    const name = typePath ? valuesAt(holder, inner(typePath))[0] : targets?.[0];
    return idsAt(holder as Row, inner(path)).map((id) => ({ row, id, name }));
  });
}

async function brokenAmong(target: AnyModel, links: Link[]): Promise<Link[]> {
  const wanted = [...new Map(links.map(({ id }) => [textOf(id), id])).values()];
  const found = new Set<string>();
  for (const ids of chunk(castIds(target.schema.path('_id'), wanted), IDS_PER_READ)) {
    const rows = await findRows(target, { _id: { $in: ids } }, { projection: { _id: 1 } });
    for (const { _id } of rows) found.add(textOf(_id));
  }
  return links.filter(({ id }) => !found.has(textOf(id)));
}

async function danglingRows(model: AnyModel, reference: Reference, rows: Row[]): Promise<Set<Row>> {
  const links = rows.flatMap((row) => linksIn(row, reference));
  const dangling = new Set<Row>();
  for (const name of new Set(links.map((link) => link.name))) {
    const target = findModel(model, textOf(name));
    const broken = target
      ? await brokenAmong(
          target,
          links.filter((it) => it.name === name),
        )
      : [];
    for (const { row } of broken) dangling.add(row);
  }
  return dangling;
}

export const auditReferences: Audit = async (model, { signal }) => {
  const tallies = ownReferences(model).map((reference) => ({
    reference,
    count: 0,
    ids: [] as unknown[],
  }));
  if (tallies.length === 0) return [];
  const filter = { ...ownRowsOf(model), deleted: false };
  const paths = tallies.flatMap(({ reference: { path, typePath = path } }) => [path, typePath]);
  const total = await rawCollection(model).countDocuments(filter);
  const cursor = await rawCollection(model).find(filter, {
    projection: projectionFor(paths),
    batchSize: BATCH_SIZE,
  });

  let done = 0;
  for await (const rows of inBatches(cursor, BATCH_SIZE)) {
    signal.throwIfAborted();
    for (const tally of tallies) {
      for (const { _id } of await danglingRows(model, tally.reference, rows)) {
        if (++tally.count <= MAX_EXAMPLES) tally.ids.push(_id);
      }
    }
    showProgress(`${model.modelName}: references`, (done += rows.length), total);
  }
  return tallies
    .filter(({ count }) => count > 0)
    .map(({ reference: { path }, count, ids }) => ({
      kind: 'dangling-reference',
      model: model.modelName,
      path,
      count,
      ids,
      message: `${counted(count, 'row')} whose "${path}" points at a row that does not exist.`,
    }));
};
