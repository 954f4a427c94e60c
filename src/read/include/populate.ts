// Mongoose's `populate` knows no rules, so under `Model.as` it is done as an include.

import { PermissionsError } from '../../base/errors';
import { isRecord, toList, type Row } from '../../base/values';
import type { AnyQuery } from '../../mongoose/types';
import { refuse } from '../../schema/rules';

function selectedPaths(select: unknown): string[] {
  if (isRecord(select))
    return Object.entries(select).map(([path, value]) => (value ? path : `-${path}`));
  return toList(select).flatMap((item) =>
    typeof item === 'string' ? item.split(/\s+/) : refuse('This "select"'),
  );
}

/** Refuses an option that an include cannot honour. */
export function toIncludePaths(populate: unknown, prefix = ''): string[] {
  return toList(populate).flatMap((entry) => {
    const {
      path,
      select,
      populate: inner,
      options,
      ...others
    } = (typeof entry === 'string' ? { path: entry } : entry) as Row;
    const extras = Object.entries({ ...others, ...(options as Row) });
    const [stray] =
      extras.find(
        ([name, value]) => value !== undefined && !/^(_|lean$|strictPopulate$)/.test(name),
      ) ?? [];
    if (stray || typeof path !== 'string') refuse(`The populate option "${stray ?? 'path'}"`);
    return path.split(/\s+/).flatMap((name) => {
      const link = prefix + name;
      const fields = selectedPaths(select).filter((field) => field && !field.startsWith('+'));
      const selection = fields.map((field) =>
        field.startsWith('-') ? `-${link}.${field.slice(1)}` : `${link}.^${field}`,
      );
      return [link, ...selection, ...toIncludePaths(inner, `${link}.`)];
    });
  });
}

/**
 * For what a hook or a plugin asks for, which is no reason to refuse the caller. The schema names
 * each target, and a reference with an option that an include cannot honour stays an id.
 */
export function hookIncludePaths(populate: unknown): string[] {
  return toList(populate).flatMap((entry) => {
    const { model, ref, refPath, maxDepth, options, ...rest } = (
      typeof entry === 'string' ? { path: entry } : entry
    ) as Row;
    try {
      return toIncludePaths({ ...rest, options: { ...(options as Row), maxDepth: undefined } });
    } catch (error) {
      if (error instanceof PermissionsError) return [];
      throw error;
    }
  });
}

/** Takes from a query what it was asked to populate. */
export function takePopulations(query: AnyQuery): unknown[] {
  const options = query.mongooseOptions() as Row;
  const populations = Object.values((options.populate ?? {}) as Row);
  delete options.populate;
  return populations;
}
