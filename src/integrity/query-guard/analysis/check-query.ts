import type { Schema } from 'mongoose';
import { ImplementationError } from '../../../base/errors';
import type { Filter } from '../../../base/filters';
import {
  RULES,
  SEVERITIES,
  type QueryFinding,
  type QueryRule,
  type Severity,
} from '../../../base/query-findings';
import { isRecord } from '../../../base/values';
import { catalogOf } from './catalog';
import type { QueryCheck, Situation } from './findings';
import { INDEX_RULES } from './index-rules';
import { readQuery, type CheckQueryOptions } from './query';
import { QUERY_RULES } from './query-rules';
import { situationOf } from './situation';
import { advise, asAlternative } from './suggestions';

/** How the server would run a query, and what is wrong with that. */
export interface QueryReport {
  /** `collection` when every live row must be read. */
  scan: 'index' | 'collection';
  sort: 'none' | 'index' | 'memory';
  /** The index that narrows or orders the rows; for an `$or`, that of its first branch. */
  index?: string;
  /** The share of the filter's fields that the index bounds. */
  coverage: number;
  /** That of the worst finding. */
  severity: Severity;
  /** Worst first. */
  findings: QueryFinding[];
}

const CHECKS: Record<QueryRule, QueryCheck> = { ...INDEX_RULES, ...QUERY_RULES };

function findingsOf(situation: Situation): QueryFinding[] {
  const findings = (Object.keys(RULES) as QueryRule[]).flatMap((name): QueryFinding[] => {
    const rule = CHECKS[name];
    const seen = rule(situation);
    if (!seen) return [];
    const { fields, message } = seen;
    return [
      { rule: name, severity: RULES[name], fields, message, ...advise(situation, rule, seen) },
    ];
  });
  // Where the cause of a scan is known, its mend comes first.
  const cause = findings.find(
    ({ rule }) => rule === 'unknown-field' || rule === 'partial-filter-unmet',
  );
  return findings.map((finding) => {
    if (!cause || finding.rule !== 'collection-scan') return finding;
    const orIndex = finding.indexes ? ` ${asAlternative(finding.suggestion)}` : '';
    return { ...finding, suggestion: cause.suggestion + orIndex };
  });
}

export function checkQuery(
  schema: Schema,
  filter: unknown,
  options?: CheckQueryOptions | null,
): QueryReport {
  if (!isRecord(filter ?? {})) throw new ImplementationError('checkQuery takes a filter object.');
  const catalog = catalogOf(schema);
  const query = readQuery(catalog, (filter ?? {}) as Filter, options ?? {});
  const situation = situationOf({ catalog, query });
  const { plan, readsEveryRow, coverage } = situation;
  const findings = findingsOf(situation);
  const index = (!readsEveryRow || plan.isInOrder) && plan.scans[0]?.index.name;
  return {
    scan: readsEveryRow ? 'collection' : 'index',
    sort: query.sort.length === 0 ? 'none' : plan.isInOrder ? 'index' : 'memory',
    ...(index && { index }),
    coverage,
    severity: findings[0]?.severity ?? SEVERITIES[0],
    findings,
  };
}
