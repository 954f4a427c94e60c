import { QueryError } from '../../base/errors';
import type { Limits } from '../../schema/fields';

/** One include path, or several. */
export type IncludePaths = string | readonly string[] | ReadonlySet<string> | undefined;

export function toPathList(paths: unknown, limits: Limits): string[] {
  if (paths === undefined || paths === null) return [];
  const list: unknown[] =
    paths instanceof Set || Array.isArray(paths) ? [...(paths as Set<unknown>)] : [paths];
  if (list.length > limits.includePaths) {
    throw new QueryError(
      `Cannot include more than ${limits.includePaths} paths (limits.includePaths).`,
    );
  }
  return list.filter((path): path is string => {
    if (typeof path === 'string') return path !== '';
    if (path === undefined) return false;
    throw new QueryError('An include path must be a string, such as "shop.owner".');
  });
}
