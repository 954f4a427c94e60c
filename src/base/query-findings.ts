import type { Row } from './values';

export const SEVERITIES = ['none', 'low', 'medium', 'high', 'critical'] as const;

export type Severity = (typeof SEVERITIES)[number];

export const isAtLeast = (severity: Severity, floor: Severity): boolean =>
  SEVERITIES.indexOf(severity) >= SEVERITIES.indexOf(floor);

export const RULES = {
  'unknown-field': 'critical',
  'collection-scan': 'critical',
  'prefix-missed': 'high',
  'partial-filter-unmet': 'high',
  'memory-sort': 'high',
  'unanchored-regex': 'high',
  'missing-shard-key': 'high',
  'sharded-skip': 'high',
  'sharded-count': 'high',
  'or-branch-unindexed': 'medium',
  'range-before-equality': 'medium',
  negation: 'medium',
  'low-selectivity': 'medium',
  'sort-direction': 'medium',
  'large-skip': 'medium',
  'low-coverage': 'medium',
  'substring-search': 'medium',
  'could-be-covered': 'low',
  'missing-projection': 'low',
  'many-candidates': 'low',
} as const satisfies Record<string, Severity>;

export type QueryRule = keyof typeof RULES;

/** An entry for the `indexes` of a definition. */
export interface SuggestedIndex {
  fields: Row;
  collation?: Row;
  name?: string;
}

/** Something that makes a query slow or wrong. It holds none of the query's values. */
export interface QueryFinding {
  rule: QueryRule;
  severity: Severity;
  fields: string[];
  message: string;
  suggestion: string;
  /** The indexes that `suggestion` spells out, if it has any. */
  indexes?: SuggestedIndex[];
}
