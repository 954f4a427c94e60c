// Cutting and mending one link in a row that is in memory. Both can be repeated without harm.
import { ANY_ELEMENT, ANY_KEY, joinPath, locationsAt, type ValueLocation } from '../../base/paths';
import { isList, isRecord, keyOf, type Row } from '../../base/values';
import { trailOf, type ObjectNode } from '../../schema/fields';

/** A link that a deletion cut, as the log stores it. */
export interface CutLink {
  row: unknown;
  /** In a Map, with the key. */
  path: string;
  /** For each array of subdocuments or of lists on the path, the element's `_id`, or else its position. */
  elements?: unknown[];
  /** The deleted row. */
  id: unknown;
  /** Where the id stood, if the path holds an array of ids. */
  positions?: number[];
  /** What took its place. */
  to?: unknown;
  /** The snapshots that the row had taken through it, by name. */
  snapshots?: [string, unknown][];
  /** The row's own, for an undo. */
  updatedAt?: unknown;
}

/** One value of a link in a row, and how an update finds it. */
export interface LinkSite {
  holder: Row;
  key: string;
  /** The link's path, with the keys of Maps. */
  path: string;
  /** The path with keys and positions. */
  at: string;
  elements: unknown[];
  /** Conditions under which the positions still mean the same elements. */
  anchors: Row;
}

function describeSite(location: ValueLocation, segments: string[]): LinkSite {
  const { holder, key, depth, parent } = location;
  const above = parent
    ? describeSite(parent, segments)
    : { path: segments.join('.'), at: '', elements: [], anchors: {} };
  const isKey = segments[depth] === ANY_KEY && !isList(holder);
  const path = isKey ? above.path.split('.').with(depth, key).join('.') : above.path;
  const site = { ...above, holder, key, path, at: joinPath(above.at, key) };
  const item = holder[key];
  if (!isList(holder) || !(isRecord(item) || isList(item))) return site;
  const id = isRecord(item) ? item._id : undefined;
  const anchors = id === undefined ? above.anchors : { ...above.anchors, [`${site.at}._id`]: id };
  return { ...site, elements: [...above.elements, id ?? Number(key)], anchors };
}

/** In an array of arrays, ids are cut from the innermost. */
function innermostLists(location: ValueLocation): ValueLocation[] {
  const list = location.holder[location.key];
  if (!isList(list) || !list.some(isList)) return [location];
  return locationsAt(list, [ANY_ELEMENT]).flatMap((item) =>
    innermostLists({ ...item, depth: location.depth, parent: location }),
  );
}

export function sitesIn(row: Row, root: ObjectNode, path: string): LinkSite[] {
  const segments = path.split('.');
  // A save drops a plain nested object or a Map that has become empty.
  trailOf(root, path).forEach((node, depth) => {
    if (node.kind !== 'map' && (node.kind !== 'object' || node.subdocument)) return;
    for (const { holder, key } of locationsAt(row, segments.slice(0, depth + 1)))
      if (holder[key] === undefined) holder[key] = {};
  });
  return locationsAt(row, segments)
    .flatMap(innermostLists)
    .map((location) => describeSite(location, segments));
}

export const isSame = (a: unknown, b: unknown): boolean => keyOf(a) === keyOf(b);

/** The value after an edit of a link; the value itself when there is nothing to do. */
export type LinkEdit = (value: unknown, link: CutLink) => unknown;

/** What the log must know to mend the link later. An array gets `to` once. */
export function describeCut(
  value: unknown,
  id: unknown,
  to: unknown,
): Pick<CutLink, 'id' | 'positions' | 'to'> {
  if (!isList(value)) return { id, to };
  const positions = value.flatMap((item, index) => (isSame(item, id) ? index : []));
  return { id, positions, to: value.some((item) => isSame(item, to)) ? undefined : to };
}

export const cut: LinkEdit = (value, { id, to }) => {
  if (!isList(value)) return isSame(value, id) ? to : value;
  const first = value.findIndex((item) => isSame(item, id));
  if (first === -1) return value;
  const rest = value.filter((item) => !isSame(item, id));
  return to === undefined ? rest : rest.toSpliced(first, 0, to);
};

/** A link that has changed since it was cut stays as it is. */
export const mend: LinkEdit = (value, { id, to, positions }) => {
  if (!positions) return isSame(value ?? undefined, to) ? id : value;
  if (!isList(value) || value.some((item) => isSame(item, id))) return value;
  const mended = [...value];
  if (to !== undefined) {
    const standIn = value.findIndex((item) => isSame(item, to));
    if (standIn === -1) return value;
    mended[standIn] = id;
  }
  for (const position of positions.slice(to === undefined ? 0 : 1)) mended.splice(position, 0, id);
  return mended;
};
