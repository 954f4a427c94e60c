/** Its constructor hands back another object, onto which a subclass then puts its private fields. */
class Onto {
  constructor(target: object) {
    return target;
  }
}

export type Stamps<Value> = Pick<WeakMap<object, Value>, 'get' | 'has'> & {
  set(target: object, value: Value): void;
};

/**
 * A WeakMap for very many objects, such as the rows of a page. The value is a private field of each,
 * which is as invisible, and spares each garbage collection a pass over thousands of weak entries.
 */
export function createStamps<Value>(): Stamps<Value> {
  return class Stamp extends Onto {
    #value: Value | undefined;

    static #isOn(target: unknown): target is Stamp {
      return Object(target) === target && #value in (target as object);
    }

    static has(target: object): boolean {
      return Stamp.#isOn(target);
    }

    static get(target: object): Value | undefined {
      return Stamp.#isOn(target) ? target.#value : undefined;
    }

    static set(target: object, value: Value): void {
      (Stamp.#isOn(target) ? target : new Stamp(target)).#value = value;
    }
  };
}
