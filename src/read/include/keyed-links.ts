// Include paths that lead into a Map or a tuple, such as `roles`, `roles.$*.user` and `pair.0`.

import { ANY_ELEMENT, ANY_KEY, isIndex } from '../../base/paths';
import { isNamedLink, linksOf, type Link, type ObjectNode } from '../../schema/fields';

export const isKeyName = (segment: string): boolean =>
  /^[^$\0][^\0]*$/.test(segment) && segment !== '__proto__';

export interface KeyedMatch {
  link: Link;
  /** The link's path, with the keys that were named. */
  path: string;
  /** How many of the names lead to the link. */
  length: number;
}

function match(link: Link, names: string[]): KeyedMatch[] {
  const path: string[] = [];
  let length = 0;
  for (const segment of link.path.split('.')) {
    const name = names[length];
    const isKey =
      segment === ANY_KEY && name !== undefined && isKeyName(name) && !name.includes('*');
    // The name of a container stands for all its keys and positions.
    const isImplied =
      segment === ANY_ELEMENT || (name === undefined && (segment === ANY_KEY || isIndex(segment)));
    if (name === segment || isKey) length++;
    else if (!isImplied) return [];
    path.push(isKey ? name : segment);
  }
  return [{ link, path: path.join('.'), length }];
}

/** The links in Maps and tuples that a path starts with. */
export const keyedLinksAt = (root: ObjectNode, names: string[]): KeyedMatch[] =>
  linksOf(root).flatMap((link) => (isNamedLink(link) ? [] : match(link, names)));
