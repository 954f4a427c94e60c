// Rows that are, or would be, their own ancestors. Deleted rows count, since they can come back.
import uniqBy from 'lodash/uniqBy';
import { projectionFor } from '../../base/paths';
import { keyOf, type Row } from '../../base/values';
import {
  aggregateRows,
  findInBatches,
  findRows,
  fromPrimary,
  ROWS_PER_BATCH,
} from '../../mongoose/collections';
import { ownRowsOf } from '../../mongoose/discriminators';
import { isNamedLink } from '../../schema/fields';
import { topLevelOf, type LookUpOptions } from '../../schema/rules';
import type { CheckedLink } from './checked-links';
import { addEdge, cycleTestOf, type Edges } from './components';
import { isPickedByCode, linksIn, type NewLink } from './new-links';

const projectionOfLink = ({ link }: CheckedLink): Row | undefined =>
  isPickedByCode(link)
    ? undefined
    : projectionFor(topLevelOf([link.path, link.typePath ?? link.path]));

const leadsToOwnRows = ({ checked, target, id }: NewLink): boolean =>
  id !== undefined && target?.collection.collectionName === checked.model.collection.collectionName;

const parentsOf = (checked: CheckedLink, row: Row): unknown[] =>
  linksIn([checked], row)
    .filter(leadsToOwnRows)
    .map(({ id }) => id);

/** The rows with these ids and, where the server can follow the link, all their ancestors. */
function readUpwards(checked: CheckedLink, ids: unknown[], options: LookUpOptions): Promise<Row[]> {
  const { model, link } = checked;
  const read = { ...fromPrimary(options.session), maxTimeMS: options.maxTimeMS };
  const [filter, projection] = [{ _id: { $in: ids } }, projectionOfLink(checked)];
  if (!projection || link.scanPath || !isNamedLink(link))
    return findRows(model, filter, { ...read, projection });
  const $graphLookup = {
    from: model.collection.collectionName,
    startWith: { $literal: ids },
    connectFromField: link.path,
    connectToField: '_id',
    as: 'row',
  };
  const pipeline = [
    ...[{ $match: filter }, { $limit: 1 }, { $project: { _id: 1 } }, { $graphLookup }],
    ...[{ $unwind: '$row' }, { $replaceWith: '$row' }, { $project: projection }],
  ];
  return aggregateRows(model, pipeline, { ...read, batchSize: ROWS_PER_BATCH });
}

/** Those of the links of one reference that close a cycle, and the stored rows above them all. */
export async function findCycles(
  checked: CheckedLink,
  all: NewLink[],
  options: LookUpOptions,
): Promise<{ cyclic: NewLink[]; ancestorIds: unknown[] }> {
  const links = all.filter((link) => leadsToOwnRows(link) && link.rowIds.length > 0);
  const edges: Edges = new Map();
  const seen = new Set<string>();
  const ancestorIds: unknown[] = [];
  let wanted = links.map(({ id }) => id);
  while (wanted.length > 0) {
    for (const id of wanted) seen.add(keyOf(id));
    const parents: unknown[] = [];
    for (const row of await readUpwards(checked, uniqBy(wanted, keyOf), options)) {
      seen.add(keyOf(row._id));
      ancestorIds.push(row._id);
      for (const id of parentsOf(checked, row)) {
        addEdge(edges, keyOf(row._id), keyOf(id));
        parents.push(id);
      }
    }
    wanted = parents.filter((id) => !seen.has(keyOf(id)));
  }
  for (const { id, rowIds } of links)
    for (const row of rowIds) addEdge(edges, keyOf(row), keyOf(id));
  const isOnCycle = cycleTestOf(edges);
  const cyclic = links.filter(({ id, rowIds }) =>
    rowIds.some((row) => isOnCycle(keyOf(row), keyOf(id))),
  );
  return { cyclic, ancestorIds };
}

/** The ids of the stored rows that lie on a cycle. It holds every link of the reference in memory. */
export async function rowsOnCycles(checked: CheckedLink, signal: AbortSignal): Promise<unknown[]> {
  const { model } = checked;
  const edges: Edges = new Map();
  const ids: unknown[] = [];
  const options = { projection: projectionOfLink(checked) };
  for await (const rows of findInBatches(model, ownRowsOf(model), options)) {
    signal.throwIfAborted();
    for (const row of rows) {
      const parents = parentsOf(checked, row).map(keyOf);
      if (parents.length === 0) continue;
      edges.set(keyOf(row._id), parents);
      ids.push(row._id);
    }
  }
  const isOnCycle = cycleTestOf(edges);
  return ids.filter((id) => edges.get(keyOf(id))?.some((parent) => isOnCycle(keyOf(id), parent)));
}
