import type { Crossing } from './crossings';

/** Undefined where the context lacks a value. */
type Values = unknown[] | undefined;

/** What one call has looked up for the rules that cross relations. */
export class Ties {
  readonly #pending = new Map<string, Promise<void>>();
  readonly #found = new Map<string, Values>();

  fetch({ key }: Crossing, find: () => Promise<Values>): Promise<void> {
    let pending = this.#pending.get(key);
    if (!pending) {
      pending = find().then((values) => void this.#found.set(key, values));
      this.#pending.set(key, pending);
    }
    return pending;
  }

  has({ key }: Crossing): boolean {
    return this.#found.has(key);
  }

  of({ key }: Crossing): Values {
    return this.#found.get(key);
  }
}
