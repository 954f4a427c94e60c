import deburr from 'lodash/deburr';
import upperFirst from 'lodash/upperFirst';
import type { ModelSpec } from '../../schema/fields';

/** The specs of a folder, by the model's name. */
export type Specs = ReadonlyMap<string, ModelSpec>;

/** Makes identifiers of ASCII letters and digits, and never the same one twice. */
export class Namer {
  readonly #given = new Map<string, string>();
  readonly #taken = new Set<string>();

  /** The same `key` always gets the same identifier. */
  nameOf(text: string, key = text): string {
    const known = this.#given.get(key);
    if (known) return known;
    const words = deburr(text).match(/[A-Za-z\d]+/g) ?? [];
    const stem = words
      .map(upperFirst)
      .join('')
      .replace(/^(?![A-Z])/, 'Model');
    let name = stem;
    for (let count = 2; this.#taken.has(name); count++) name = `${stem}${count}`;
    this.#given.set(key, name);
    this.#taken.add(name);
    return name;
  }
}

/** By code point, so that the order is the same in every locale. */
export const inOrder = <Value>(byName: ReadonlyMap<string, Value>): [string, Value][] =>
  [...byName].sort(([a], [b]) => (a < b ? -1 : 1));
