import { pathsOf, toPathTree, type PathTree } from '../../base/path-trees';
import { overlaps } from '../../base/paths';
import { isRecord, toList, type Row } from '../../base/values';
import { isDocument } from '../../mongoose/documents';
import type { QueryPhases } from '../../mongoose/pipeline/feature';
import { fieldsOfQuery, isLean, resolveSession } from '../../mongoose/queries';
import { queryStateOf, setQueryState } from '../../mongoose/state';
import type { AnyQuery } from '../../mongoose/types';
import { isDeselected, settingsOf, specOf, storedNodeAt, trailOf } from '../../schema/fields';
import { countRowsOf, type Budget } from '../bounds';
import { adopt, fetchingOf } from './fetch';
import { loadPlan, type LoadOptions } from './loader';
import { toPathList } from './paths';
import { planOf, type IncludePlan } from './plan';
import { hookIncludePaths, takePopulations } from './populate';
import { linkPathsOf, projectionOf } from './projection';
import type { FieldSelection } from './view';
import { assertIncludable } from './virtuals';

type Reader = Pick<LoadOptions, 'caller' | 'asRows'>;

declare module '../../mongoose/state' {
  interface QueryState {
    /** Paths as they were given. They are checked when the query runs. */
    includes?: unknown[];
    defaultIncludes?: readonly string[];
    reader?: Reader;
    selection?: FieldSelection;
    cursorPlan?: IncludePlan;
    /** Of a read under `Model.as`. */
    budget?: Budget;
  }
}

export function addIncludes(query: AnyQuery, paths: unknown): AnyQuery {
  return paths === undefined
    ? query
    : setQueryState(query, { includes: [...(queryStateOf(query).includes ?? []), paths] });
}

/** Says whom the rows are for, so that the query fetches and includes only what they may see. */
export const readFor = (query: AnyQuery, reader: Reader): AnyQuery =>
  setQueryState(query, { reader: { ...queryStateOf(query).reader, ...reader } });

/** Selects fields as an include path does, so that the fields that rules need are still fetched. */
export const setSelection = (query: AnyQuery, selection: FieldSelection): AnyQuery =>
  setQueryState(query, { selection });

/** Sets what the query loads if nothing else is asked for. */
export function setDefaultIncludes(query: AnyQuery, paths: readonly string[]): void {
  if (paths.length > 0) setQueryState(query, { defaultIncludes: paths });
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

export function planOfQuery(query: AnyQuery): IncludePlan {
  takeIncludeFromFilter(query);
  const { limits } = settingsOf(query.model.schema);
  const { includes, defaultIncludes, selection } = queryStateOf(query);
  const lists = includes?.map((given) => toPathList(given, limits));
  const paths = lists ? ([] as string[]).concat(...lists) : defaultIncludes;
  const plan = planOf(query.model, toPathList(paths, limits));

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
function planIfNeeded(query: AnyQuery): IncludePlan | undefined {
  takeIncludeFromFilter(query);
  const { includes, defaultIncludes, reader } = queryStateOf(query);
  return (includes ?? defaultIncludes ?? reader) && planOfQuery(query);
}

/** The caller's own projection stands, but a reference that is to be loaded is always fetched. */
function project(query: AnyQuery, plan: IncludePlan): void {
  const spec = specOf(query.model.schema);
  const chosen = Object.keys(fieldsOfQuery(query));
  if (chosen.length === 0) {
    const projection = projectionOf(
      query.model,
      plan,
      fetchingOf({ ...queryStateOf(query).reader, isLean: isLean(query) }),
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

async function loadInto(query: AnyQuery, plan: IncludePlan, result: unknown): Promise<void> {
  const { model, options } = query;
  const rows = toList(options.includeResultMetadata ? (result as Row).value : result) as object[];
  if (options.explain || rows.length === 0) return;
  const { reader, budget } = queryStateOf(query);
  for (const row of rows) if (isDocument(row)) adopt(row, plan, reader?.caller);
  if (plan.children.size === 0) return;
  const { readPreference, readConcern, maxTimeMS } = options;
  await loadPlan(model, rows, plan, {
    ...reader,
    session: resolveSession(model, options),
    isLean: isLean(query),
    budget,
    readOptions: {
      ...(maxTimeMS !== undefined && { maxTimeMS }),
      ...(!!readPreference && { readPreference }),
      ...(!!readConcern && { readConcern }),
    },
  });
}

/** Under `Model.as`, turns what the query's hooks want populated into includes. Says whether they did. */
function includeForHooks(query: AnyQuery): boolean {
  const { reader, includes, defaultIncludes = [] } = queryStateOf(query);
  const paths = reader?.caller?.isScoped ? hookIncludePaths(takePopulations(query)) : [];
  if (paths.length > 0) addIncludes(query, includes ? paths : [...defaultIncludes, ...paths]);
  return paths.length > 0;
}

async function sendAndLoad(query: AnyQuery, next: () => Promise<unknown>): Promise<unknown> {
  includeForHooks(query);
  const plan = planIfNeeded(query);
  if (!plan) return next();
  if (query.op.startsWith('findOneAnd')) assertIncludable(plan, queryStateOf(query).reader?.caller);
  project(query, plan);
  const { budget } = queryStateOf(query);
  if (budget) {
    const isHydrated = !isLean(query);
    countRowsOf(query, (row) => {
      const bytes = budget.fetch(row, isHydrated);
      if (isHydrated) budget.show(bytes, 1);
    });
  }
  const result = await next();
  await loadInto(query, plan, result);
  return result;
}

export const includePhases: Partial<QueryPhases> = {
  exec(query, next) {
    // On a delete or an update it stays in the filter, where it matches nothing.
    if (/^(find|count|distinct)/.test(query.op)) takeIncludeFromFilter(query);
    return next();
  },
  send: (query, next) => (query.op.startsWith('find') ? sendAndLoad(query, next) : next()),
  openCursor(query) {
    const cursorPlan = planIfNeeded(query);
    if (cursorPlan) project(setQueryState(query, { cursorPlan }), cursorPlan);
  },
  afterCursorHooks(query) {
    if (includeForHooks(query)) setQueryState(query, { cursorPlan: planOfQuery(query) });
  },
  cursorRows(query, rows) {
    const { cursorPlan } = queryStateOf(query);
    return cursorPlan && loadInto(query, cursorPlan, rows);
  },
};
