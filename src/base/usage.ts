// What one request has used up of its limits.

export interface Usage {
  /** Estimates, in bytes, of the rows that were fetched: as JSON, and in memory. */
  fetched: number;
  heap: number;
  inputObjects: number;
  hashedValues: number;
}

export const newUsage = (): Usage => ({ fetched: 0, heap: 0, inputObjects: 0, hashedValues: 0 });

/** In a context, it makes all calls with that context count as one request, as in a GraphQL operation. */
export const SHARED_USAGE = Symbol('modeldef.usage');

export const usageOf = (context: object): Usage =>
  (context as { [SHARED_USAGE]?: Usage })[SHARED_USAGE] ?? newUsage();
