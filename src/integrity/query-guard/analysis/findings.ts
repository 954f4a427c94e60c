import type { QueryPlan } from './plan';
import type { Planning } from './scans';

/** A query with the plan that it gets. */
export interface Situation extends Planning {
  readonly plan: QueryPlan;
  readonly candidates: readonly QueryPlan[];
  readonly readsEveryRow: boolean;
  /** Whether the filter lists the few rows that it can find. */
  readonly isLookUp: boolean;
  readonly coverage: number;
}

/** What a rule has seen. With `wantsIndex`, an index is looked for that would clear it. */
export interface Observation {
  fields: string[];
  message: string;
  /** A change to the query. */
  change?: string;
  wantsIndex?: boolean;
}

export type QueryCheck = (situation: Situation) => Observation | false | undefined;

export const quoted = (paths: readonly string[]): string =>
  paths.map((path) => `"${path}"`).join(', ');

export const pathsOf = (items: readonly { path: string }[]): string[] => [
  ...new Set(items.map(({ path }) => path).filter(Boolean)),
];
