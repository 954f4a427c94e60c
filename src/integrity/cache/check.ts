import type { Schema } from 'mongoose';
import type { Diagnostic } from '../../base/errors';
import { overlaps } from '../../base/paths';
import {
  copyRouteOf,
  givesList,
  isDefined,
  nodeAt,
  settingsOf,
  specOf,
  type CacheSetting,
  type CopyRoute,
  type SchemaLookup,
} from '../../schema/fields';

type Finding = Pick<Diagnostic, 'severity' | 'code' | 'message' | 'suggestion'>;

/** The static by which a plain schema shows that it has the `cacheSource` plugin. */
export const SOURCE_MARK = '_isCacheSource';

export const reportsWrites = (schema: Schema): boolean =>
  isDefined(schema) || SOURCE_MARK in schema.statics;

/** The cached fields by which a cached field comes to copy itself, if it does. */
function cycleOf(schema: Schema, start: CacheSetting, lookup: SchemaLookup): string[] | undefined {
  const seen = new Set<CacheSetting>();
  const search = (owner: Schema, cache: CacheSetting): string[] | undefined => {
    seen.add(cache);
    for (const leg of copyRouteOf(owner, cache.path, lookup).legs) {
      for (const other of settingsOf(leg.schema).cache) {
        if (!overlaps(leg.path, other.name)) continue;
        const rest = other === start ? [start.name] : !seen.has(other) && search(leg.schema, other);
        if (rest) return [cache.name, ...rest];
      }
    }
    return undefined;
  };
  return search(schema, start);
}

function isTooNarrow(route: CopyRoute, { name }: CacheSetting): boolean {
  const node = route.legs[0] && nodeAt(route.legs[0].root, name);
  return !!node && !['array', 'tuple', 'mixed'].includes(node.kind) && givesList(route);
}

function errorOf(
  schema: Schema,
  cache: CacheSetting,
  route: CopyRoute,
  lookup: SchemaLookup,
): Omit<Finding, 'severity'> | undefined {
  const { name, path } = cache;
  if (route.fault) {
    const message = `Could not resolve path ${path}.`;
    return { code: 'unknown-path', message, suggestion: route.fault };
  }
  const cycle = cycleOf(schema, cache, lookup);
  if (cycle) {
    return {
      code: 'cache-cycle',
      message: `Cached fields form a cycle: ${cycle.join(' → ')}.`,
      suggestion: 'Let one of them copy a field that is not cached.',
    };
  }
  if (!isTooNarrow(route, cache)) return undefined;
  return {
    code: 'invalid-type',
    message: `The path ${path} gives a list, which the cached field "${name}" cannot hold.`,
    suggestion: 'Give it an array type, such as ["String"].',
  };
}

function unfollowedSources({ legs }: CopyRoute, { name, sync }: CacheSetting): Finding[] {
  return legs.flatMap(({ link }, i): Finding[] => {
    const next = legs[i + 1];
    if (!sync || !link || !next || reportsWrites(next.schema)) return [];
    const message = `The cached field "${name}" cannot follow ${link.target}, a plain Mongoose model.`;
    const suggestion = 'Add schema.plugin(cacheSource) to its schema.';
    return [{ severity: 'warning', code: 'unfollowed-source', message, suggestion }];
  });
}

/**
 * What is wrong with the cached fields of a schema, as far as `lookup` knows the models on their
 * paths. It needs no database.
 */
export function checkCaches(schema: Schema, lookup: SchemaLookup): Diagnostic[] {
  return settingsOf(schema).cache.flatMap((cache) => {
    const route = copyRouteOf(schema, cache.path, lookup);
    const error = errorOf(schema, cache, route, lookup);
    const findings: Finding[] = error
      ? [{ severity: 'error', ...error }]
      : unfollowedSources(route, cache);
    return findings.map((finding) => ({ ...finding, ...cache.position }));
  });
}

/** A synced copy is unset when its source is deleted, and a row that requires it cannot be saved then. */
export function checkRequiredCopies(schema: Schema): Diagnostic[] {
  const { root, cache } = specOf(schema);
  const isCopied = (path: string): boolean =>
    !!copyRouteOf(schema, path, () => undefined).legs[0]?.link;
  return cache
    .filter(({ name, path, sync }) => sync && nodeAt(root, name)?.required && isCopied(path))
    .map(({ name, position }) => ({
      severity: 'warning',
      code: 'required-copy',
      message: `The synced field "${name}" is required, so its rows are invalid once their source is deleted.`,
      suggestion: 'Remove "required", or "sync".',
      ...position,
    }));
}
