// A command with a collation compares text, and sorts, only by indexes that have the same one.

import type { Row } from '../../base/values';
import { addIndex } from '../../mongoose/indexes';
import { innermost, isBookkeeping, storedNodeAt, type ModelSpec } from '../../schema/fields';
import { isSameCollation, readCollation } from '../../schema/filters';
import {
  AUTOMATIC_PREFIX,
  defaultName,
  indexesOf,
  MAX_INDEXES,
  type IndexDescription,
} from '../../schema/indexes';

function isTextField({ root }: ModelSpec, path: string): boolean {
  const field = storedNodeAt(root, path);
  const node = field && innermost(field);
  return !!node && !isBookkeeping(path) && (!('type' in node) || node.type === 'String');
}

/** The keys by which a search would use the index, with the tie-break of its sort. */
function searchKeysOf(spec: ModelSpec, { keys, paths, kind }: IndexDescription): Row | undefined {
  if (kind !== 'ordered') return undefined;
  if (paths.includes('_id')) return keys;
  if (!paths.some((path) => isTextField(spec, path))) return undefined;
  return { ...keys, _id: keys[paths.findLast((path) => path !== 'deleted') as string] };
}

/** Under `search.collation`, gives each index that a search would lose a twin with that collation. */
export function addCollatedIndexes(spec: ModelSpec): void {
  const { schema, search } = spec;
  const collation = readCollation(search.collation);
  if (!collation) return;
  for (const index of indexesOf(schema)) {
    const keys = !isSameCollation(index.collation, collation) && searchKeysOf(spec, index);
    if (!keys) continue;
    const name = `${AUTOMATIC_PREFIX}${defaultName(keys)}_${defaultName({ ...collation })}`;
    const all = indexesOf(schema);
    const isTwin = (other: IndexDescription): boolean =>
      other.name === name ||
      (!other.where &&
        defaultName(other.keys) === defaultName(keys) &&
        isSameCollation(other.collation, collation));
    if (all.length < MAX_INDEXES && !all.some(isTwin))
      addIndex(schema, keys, { name, collation: { ...collation } });
  }
}
