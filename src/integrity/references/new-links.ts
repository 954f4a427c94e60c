// The links that a write gives to rows which did not have them.
import type { IssuePath } from '../../base/errors';
import { ANY_KEY, isIndex } from '../../base/paths';
import { isBlank, isList, isRecord, keyOf, type Row } from '../../base/values';
import { castIds } from '../../mongoose/casting';
import { slotsAt, type Slot } from '../../mongoose/population';
import type { AnyModel } from '../../mongoose/types';
import { targetModelOf, type StoredLink } from '../../schema/fields';
import type { CheckedLink } from './checked-links';

export interface NewLink {
  readonly checked: CheckedLink;
  /** Undefined where the row names a model that is not loaded. */
  readonly target: AnyModel | undefined;
  /** As the target would store it; undefined if it could not. */
  readonly id: unknown;
  /** The same for two links from one reference to one row. */
  readonly key: string;
  readonly at: IssuePath;
  /** The rows that get it, as far as they are known. */
  readonly rowIds: readonly unknown[];
}

function pathOfSlot({ holder, key, parent }: Pick<Slot, 'holder' | 'key' | 'parent'>): IssuePath {
  return [...(parent ? pathOfSlot(parent) : []), isList(holder) ? Number(key) : key];
}

function idsIn(value: unknown, at: IssuePath): { given: unknown; at: IssuePath }[] {
  if (isList(value))
    return Object.entries(value).flatMap(([i, item]) => idsIn(item, [...at, Number(i)]));
  // A row that stands in place of its id, as in a serialized document.
  const given = isRecord(value) ? (value._id ?? value.id ?? value) : value;
  return isBlank(given) ? [] : [{ given, at }];
}

/** The links that a plain row holds in the references. */
export function linksIn(references: readonly CheckedLink[], row: Row): NewLink[] {
  const rowIds = isBlank(row._id) ? [] : [row._id];
  return references.flatMap((checked) => {
    const { model, link } = checked;
    return slotsAt(row, link.path.split('.')).flatMap((slot) => {
      const ids = idsIn(slot.holder[slot.key], pathOfSlot(slot));
      const target = ids.length > 0 ? targetModelOf(model, link, row, slot) : undefined;
      // In this variant of the subdocument, the field is no reference.
      if (!target && link.targetByVariant) return [];
      return ids.map(({ given, at }) => {
        const [id] = target ? castIds(target.schema.path('_id'), [given]) : [];
        const key = `${link.path} ${target?.modelName} ${keyOf(id ?? given)}`;
        return { checked, target, id, key, at, rowIds };
      });
    });
  });
}

export const linkKeysOf = (references: readonly CheckedLink[], row: Row): Set<string> =>
  new Set(linksIn(references, row).map(({ key }) => key));

export function linksAdded(
  references: readonly CheckedLink[],
  before: Row | undefined,
  after: Row,
): NewLink[] {
  const held = linkKeysOf(references, before ?? {});
  return linksIn(references, after).filter(({ key }) => !held.has(key));
}

/** A position starts with a digit or `$`, which both sort before the letters. */
const startsWithName = (path: string): boolean => path.charCodeAt(0) > '9'.charCodeAt(0);

/** Whether writing at a path, with or without positions and keys, can change the other one. */
export function reachesPath(written: string, path: string): boolean {
  if (written[0] !== path[0] && startsWithName(written) && startsWithName(path)) return false;
  const [own, other] = [written.split('.'), path.split('.')];
  const isPosition = (segment = ''): boolean => isIndex(segment) || segment.startsWith('$');
  while (own.length > 0 && other.length > 0) {
    if (other[0] === ANY_KEY || own[0] === other[0]) {
      own.shift();
      other.shift();
    } else if (isPosition(own[0])) own.shift();
    else if (isPosition(other[0])) other.shift();
    else return false;
  }
  return true;
}

/** Whether code picks the target's model, and so may read any field. */
export const isPickedByCode = ({ target, typePath }: StoredLink): boolean => !target && !typePath;

/** Whether writing at the path can make the reference lead elsewhere. */
export function canRedirect(written: string, { link }: CheckedLink): boolean {
  const { path, typePath = path } = link;
  return isPickedByCode(link) || reachesPath(written, path) || reachesPath(written, typePath);
}
