import type { Schema } from 'mongoose';
import { pathsOf, toPathTree, type PathTree } from '../../base/path-trees';
import { overlaps } from '../../base/paths';
import { isRecord, toList, type Row } from '../../base/values';
import { isDocument } from '../../mongoose/documents';
import {
  addQueryHelper,
  aroundMethod,
  aroundOperations,
  DOCUMENT_OPERATIONS,
  fieldsOfQuery,
  isLean,
  QuerySlot,
  resolveSession,
} from '../../mongoose/queries';
import { addHook } from '../../mongoose/schemas';
import type { AnyQuery } from '../../mongoose/types';
import { isDeselected, settingsOf, specOf, storedNodeAt, trailOf } from '../../schema/fields';
import { adopt, fetchingOf } from './fetch';
import { loadPlan, type LoadOptions } from './loader';
import { toPathList } from './paths';
import { planOf, type Plan } from './plan';
import { linkPathsOf, projectionOf } from './projection';
import type { Selection } from './view';

type Reader = Pick<LoadOptions, 'caller' | 'asRows'>;

/** Paths as they were given. They are checked when the query runs. */
const requested = new QuerySlot<unknown[]>('include');
const fallback = new QuerySlot<readonly string[]>('defaultInclude');
const readers = new QuerySlot<Reader>('reader');
const selections = new QuerySlot<Selection>('selection');
const cursorPlan = new QuerySlot<Plan>('cursorPlan');

export function addIncludes(query: AnyQuery, paths: unknown): AnyQuery {
  return paths === undefined
    ? query
    : requested.set(query, [...(requested.get(query) ?? []), paths]);
}

/** Says whom the rows are for, so that the query fetches and includes only what they may see. */
export const readFor = (query: AnyQuery, reader: Reader): AnyQuery =>
  readers.set(query, { ...readers.get(query), ...reader });

/** Selects fields as an include path does, so that the fields that rules need are still fetched. */
export const setSelection = (query: AnyQuery, selection: Selection): AnyQuery =>
  selections.set(query, selection);

/** Sets what the query loads if nothing else is asked for. */
export function setDefaultIncludes(query: AnyQuery, paths: readonly string[]): void {
  if (paths.length > 0) fallback.set(query, paths);
}

export function takeIncludeFromFilter(query: AnyQuery): void {
  const filter = query.getFilter();
  if (
    !isRecord(filter) ||
    !('include' in filter) ||
    query.model.schema.pathType('include') !== 'adhocOrUndefined'
  )
    return;
  const { include, ...rest } = filter;
  query.setQuery(rest);
  addIncludes(query, include);
}

export function planOfQuery(query: AnyQuery): Plan {
  takeIncludeFromFilter(query);
  const { limits } = settingsOf(query.model.schema);
  const paths =
    requested.get(query)?.flatMap((given) => toPathList(given, limits)) ?? fallback.get(query);
  const plan = planOf(query.model, toPathList(paths, limits));
  const selection = selections.get(query);
  if (!selection) return plan;
  const merged = (...trees: (PathTree | undefined)[]): string[] =>
    trees.flatMap((tree) => (tree ? pathsOf(tree) : []));
  const only = selection.only
    ? toPathTree([...merged(selection.only, plan.only), ...plan.children.keys()])
    : plan.only;
  const without = selection.without
    ? toPathTree(merged(selection.without, plan.without))
    : plan.without;
  return { ...plan, only, without };
}

/** Undefined for the many queries that include nothing and are for no one in particular. */
function planIfNeeded(query: AnyQuery): Plan | undefined {
  takeIncludeFromFilter(query);
  return (requested.get(query) ?? fallback.get(query) ?? readers.get(query)) && planOfQuery(query);
}

/** The caller's own projection stands, but a reference that is to be loaded is always fetched. */
function project(query: AnyQuery, plan: Plan): void {
  const spec = specOf(query.model.schema);
  const chosen = Object.keys(fieldsOfQuery(query));
  if (chosen.length === 0) {
    const projection = projectionOf(
      query.model,
      plan,
      fetchingOf({ ...readers.get(query), isLean: isLean(query) }),
    );
    if (projection) query.select(projection);
  } else if (query.selectedInclusively() && chosen.some((key) => !/^[+-]/.test(key))) {
    const isWanted = (path: string): boolean =>
      !!storedNodeAt(spec.root, path) &&
      !trailOf(spec.root, path).some(isDeselected) &&
      !chosen.some((key) => overlaps(key, path));
    query.select(linkPathsOf(plan).filter(isWanted));
  }
}

async function loadInto(query: AnyQuery, plan: Plan, result: unknown): Promise<void> {
  const { model, options } = query;
  const rows = toList(options.includeResultMetadata ? (result as Row).value : result) as object[];
  if (options.explain || rows.length === 0) return;
  const reader = readers.get(query);
  for (const row of rows) if (isDocument(row)) adopt(row, plan, reader?.caller);
  if (plan.children.size === 0) return;
  const { readPreference, readConcern } = options;
  await loadPlan(model, rows, plan, {
    ...reader,
    session: resolveSession(model, options),
    isLean: isLean(query),
    readOptions: {
      ...(!!readPreference && { readPreference }),
      ...(!!readConcern && { readConcern }),
    },
  });
}

export function applyQueryIncludes(schema: Schema): void {
  addQueryHelper(schema, 'include', function (paths: unknown) {
    return addIncludes(this, paths);
  });
  aroundMethod(schema, 'exec', (query, next) => {
    // On a delete or an update it stays in the filter, where it matches nothing.
    if (/^(find|count|distinct)/.test(query.op)) takeIncludeFromFilter(query);
    return next();
  });
  aroundOperations(schema, DOCUMENT_OPERATIONS, async (query, next) => {
    const plan = planIfNeeded(query);
    if (!plan) return next();
    project(query, plan);
    const result = await next();
    await loadInto(query, plan, result);
    return result;
  });

  aroundMethod(schema, 'cursor', (query, next) => {
    const plan = planIfNeeded(query);
    if (plan) project(cursorPlan.set(query, plan), plan);
    return next();
  });
  // A cursor runs this hook for each row that it yields.
  addHook(schema, 'post', 'find', function (this: AnyQuery, rows: unknown) {
    const plan = cursorPlan.get(this);
    return plan && loadInto(this, plan, rows);
  });
}
