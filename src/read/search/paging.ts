import { QueryError } from '../../base/errors';
import { isBlank, type Row } from '../../base/values';
import type { ModelSpec } from '../../schema/fields';

const DEFAULT_LIMIT = 50;

export interface Paging {
  skip: number;
  limit: number;
}

export const defaultLimit = (spec: ModelSpec): number => spec.search.limit ?? DEFAULT_LIMIT;

function readCount(name: string, value: unknown, fallback: number): number {
  if (isBlank(value)) return fallback;
  const count = typeof value === 'string' ? Number(value) : value;
  if (Number.isSafeInteger(count) && (count as number) >= 0) return count as number;
  throw new QueryError(`"${name}" must be a whole number, 0 or more.`);
}

export function readPaging(spec: ModelSpec, { skip, limit }: Row): Paging {
  return { skip: readCount('skip', skip, 0), limit: readCount('limit', limit, defaultLimit(spec)) };
}
