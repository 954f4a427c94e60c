// Names that GraphQL can spell, each given out once.
import camelCase from 'lodash/camelCase';
import deburr from 'lodash/deburr';
import upperFirst from 'lodash/upperFirst';
import mongoose from 'mongoose';

export const isSpellable = (name: string): boolean => /^(?!__)[A-Za-z_]\w*$/.test(name);

function spell(text: string): string {
  if (isSpellable(text)) return text;
  const ascii = deburr(text).replace(/\W/gu, (char) =>
    /[\p{L}\p{N}]/u.test(char) ? `u${char.codePointAt(0)?.toString(16)}` : '_',
  );
  return ascii.replace(/^_+|^(?=\d|$)/, '_');
}

/** One scope of names: the types of a schema, or the fields of a type. */
export class Names {
  readonly #taken: Set<string>;

  constructor(reserved: readonly string[] = []) {
    this.#taken = new Set(reserved);
  }

  claim(wanted: string): string {
    const base = spell(wanted);
    let name = base;
    for (let n = 2; this.#taken.has(name); n++) name = `${base}_${n}`;
    this.#taken.add(name);
    return name;
  }

  /** Names for all, in their order. A key that needs no respelling has the first claim on itself. */
  claimAll(keys: readonly string[]): Map<string, string> {
    const exact = new Map(keys.filter(isSpellable).map((key) => [key, this.claim(key)]));
    return new Map(keys.map((key) => [key, exact.get(key) ?? this.claim(key)]));
  }
}

export const pascalCase = (text: string): string => upperFirst(camelCase(text));

/** `auditEntry` gives `auditEntries`; a word with no plural of its own, such as `news`, `newsList`. */
export function pluralOf(singular: string): string {
  const [, head = '', word = singular] = /^(.+)([A-Z][a-z]*)$/.exec(singular) ?? [];
  const plural = mongoose.pluralize()?.(word) ?? `${word}s`;
  const name = head ? head + upperFirst(plural) : plural;
  return name === singular ? `${singular}List` : name;
}
