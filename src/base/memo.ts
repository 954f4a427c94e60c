/** Computes once per object, for as long as the object lives. */
export function oncePer<Key extends object, Value>(
  compute: (key: Key) => Value,
): (key: Key) => Value {
  const cache = new WeakMap<Key, Value>();
  return (key) => {
    let value = cache.get(key);
    if (value === undefined) cache.set(key, (value = compute(key)));
    return value;
  };
}

type CacheKey = string | number | boolean;

/** A cache for keys that requests choose: when it is full, the oldest entry goes. */
export class BoundedCache<Value> {
  readonly #entries = new Map<CacheKey, Value>();

  constructor(private readonly capacity: number) {}

  get(key: CacheKey, compute: () => Value): Value {
    if (this.#entries.has(key)) return this.#entries.get(key) as Value;
    const value = compute();
    if (this.#entries.size >= this.capacity) {
      this.#entries.delete(this.#entries.keys().next().value as CacheKey);
    }
    this.#entries.set(key, value);
    return value;
  }
}
