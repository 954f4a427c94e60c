import type { Situation } from './findings';
import { boundedKeys, candidatePlans, cheapest, isLookUp, type QueryPlan } from './plan';
import type { Planning } from './scans';

export function situationOf(planning: Planning): Situation {
  const { catalog, query } = planning;
  const candidates = candidatePlans(planning);
  const plan = cheapest(candidates) as QueryPlan;
  const fields = [...new Set(query.tests.map(({ path }) => path))];
  const bounded = plan.scans.flatMap((scan) => boundedKeys(catalog, scan)).map(({ path }) => path);
  const covered = plan.isBounded ? fields.filter((path) => bounded.includes(path)) : [];
  return {
    ...planning,
    plan,
    candidates,
    readsEveryRow: plan.scans.length === 0 || (!plan.isBounded && fields.length > 0),
    isLookUp: plan.isBounded && plan.scans.every((scan) => isLookUp(catalog, scan)),
    coverage: fields.length > 0 ? covered.length / fields.length : 1,
  };
}
