import { narrow, type Filter } from '../../base/filters';
import { idOf, type Row } from '../../base/values';
import { loadedRows } from '../../mongoose/population';
import { trustedFind } from '../../mongoose/queries';
import { setDocumentState } from '../../mongoose/state';
import type { AnyModel, AnyQuery, Session } from '../../mongoose/types';
import { hasOwnMethods, isNamedLink, needsDocuments, specOf } from '../../schema/fields';
import { readableRows, resolveReads, type Caller } from '../../schema/rules';
import { countRowsOf, type Budget, type Opener } from '../bounds';
import type { IncludePlan, IncludeStep } from './plan';
import { projectionOf, type Fetching } from './projection';

/** Rows, each with the number of times that it appears in the result. */
export type Weights = Map<object, number>;

/** What all the queries of one include share. */
export interface Load {
  session: Session;
  isLean: boolean;
  /** Whom the result is for. Row rules hold if they came through `Model.as`. */
  caller?: Caller;
  /** For `serialize`: each model is hydrated only if its code needs documents. */
  asRows?: boolean;
  /** Whether to load again what is loaded already. */
  force?: boolean;
  /** The read preference, the read concern and the time limit of the query that asked. */
  readOptions?: Row;
  /** Under `Model.as`. */
  budget?: Budget;
  /** About how long each target is as JSON, where it is written anew each time that it appears. */
  sizes: Map<object, number>;
  room(): number;
  assertRoomFor(count: number): void;
  count(targets: Weights): void;
}

export function fetchingOf({ isLean, caller }: Pick<Load, 'isLean' | 'caller'>): Fetching {
  return { as: !isLean ? 'document' : caller ? 'row to serialize' : 'lean', caller };
}

/** Gives a document what it needs to serialize as it was asked for. */
export function adopt(doc: object, plan: IncludePlan, caller: Caller | undefined): void {
  if (plan.only ?? plan.without ?? plan.children.size > 0) setDocumentState(doc, { view: plan });
  caller?.bind?.(doc, caller);
}

function staysLean(model: AnyModel, load: Load, parentIsDocument: boolean): boolean {
  if (!load.asRows) return load.isLean;
  const spec = specOf(model.schema);
  return !needsDocuments(model) && !(parentIsDocument && hasOwnMethods(spec));
}

interface FetchOptions {
  parentIsDocument: boolean;
  /** Paths that the loader reads from the targets, whatever the selection. */
  needed?: string[];
  sort?: unknown;
  limit?: number;
  /** Fetches the rows in place of a `find`. */
  open?: Opener;
}

/** Ends a fetch that passes a limit before its rows are hydrated. Gives their sizes, where those are needed. */
function countArrivals(
  query: AnyQuery,
  load: Load,
  isLean: boolean,
  open: Opener | undefined,
): Map<string | undefined, number> | undefined {
  const { budget, asRows } = load;
  // The serializer writes such a row once, however often it appears.
  const sizeById =
    budget && !(isLean && asRows) ? new Map<string | undefined, number>() : undefined;
  let rows = 0;
  const count = (row: Row): void => {
    load.assertRoomFor(++rows);
    const bytes = budget?.fetch(row, !isLean) ?? 0;
    sizeById?.set(idOf(row), bytes);
  };
  countRowsOf(query, count, open);
  return sizeById;
}

export async function fetchTargets(
  model: AnyModel,
  filter: Filter,
  step: IncludeStep,
  load: Load,
  { parentIsDocument, needed, open, ...options }: FetchOptions,
): Promise<object[]> {
  const { caller, session = null, readOptions } = load;
  const isLean = staysLean(model, load, parentIsDocument);
  await resolveReads([model], caller, { ...readOptions, session: load.session });
  // One batch: by default the server sends 101 rows, and the rest on a second request.
  const query = trustedFind(model, narrow(filter, readableRows(model, caller)), {
    ...readOptions,
    ...options,
    session,
    ...(step.withDeleted && { withDeleted: true }),
    batchSize: load.room() + 1,
    // The caller did not write this query, and `modeldef check` vouches for its index.
    guard: false,
  });
  const projection = projectionOf(model, step, { ...fetchingOf({ isLean, caller }), needed });
  if (projection) query.select(projection);
  // What the target's hooks would populate in turn would pass by the rules, so it stays an id.
  if (caller?.isScoped) Object.assign(query, { populate: () => query });

  const sizeById = countArrivals(query, load, isLean, open);

  const targets = await query.lean<Row[]>(isLean);
  for (const target of targets) {
    if (sizeById) load.sizes.set(target, sizeById.get(idOf(target)) ?? 0);
    if (!isLean) adopt(target, step, caller);
    else loadedRows.set(target, model);
    // The serializer finds the view of any other lean target by its field's name.
    if (isLean && !isNamedLink(step.link)) adopt(target, step, undefined);
    // The parent's getters may read it.
    if (isLean && parentIsDocument && !('id' in target))
      Object.defineProperty(target, 'id', { value: idOf(target) });
  }
  return targets;
}
