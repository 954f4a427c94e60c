import { narrow, type Filter } from '../../base/filters';
import { idOf, type Row } from '../../base/values';
import { rawCollection } from '../../mongoose/collections';
import { loadedRows } from '../../mongoose/population';
import { trustedFind } from '../../mongoose/queries';
import { sentProjectionOf } from '../../mongoose/shortcuts';
import { setDocumentState } from '../../mongoose/state';
import type { AnyModel, AnyQuery, Session } from '../../mongoose/types';
import {
  hasOwnMethods,
  isNamedLink,
  liveRows,
  needsDocuments,
  specOf,
  takesShortcut,
} from '../../schema/fields';
import { readableRows, resolveReads, type Caller } from '../../schema/rules';
import { countRowsOf, readCounted, type Budget, type Opener, type RowCounter } from '../bounds';
import type { IncludePlan, IncludeStep } from './plan';
import { projectionOf, type Fetching, type Projection } from './projection';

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
  /** Whether the filter names only ids, as they are stored. */
  isByIds?: boolean;
  /** Fetches the rows in place of a `find`. */
  open?: Opener;
}

/** Ends a fetch that passes a limit before its rows are hydrated. Notes their sizes, where those are needed. */
function arrivalsOf(
  load: Load,
  isLean: boolean,
): { count: RowCounter; sizeById?: Map<string | undefined, number> } {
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
  return { count, sizeById };
}

interface TargetRead {
  filter: Filter;
  projection: Row | undefined;
  options: Row;
  count: RowCounter;
}

async function readByShortcut(
  model: AnyModel,
  { filter, projection, options, count }: TargetRead,
): Promise<Row[]> {
  const sent = {
    ...options,
    session: options.session ?? undefined,
    projection: sentProjectionOf(model, projection),
  };
  return readCounted(
    await rawCollection(model).find({ ...filter, ...liveRows(model.schema) }, sent),
    count,
  );
}

function queryFor(
  model: AnyModel,
  { filter, projection, options }: TargetRead,
  caller: Caller | undefined,
): AnyQuery {
  // The caller did not write this query, and `modeldef check` vouches for its index.
  const query = trustedFind(model, filter, { ...options, guard: false });
  if (projection) query.select(projection as Projection);
  // What the target's hooks would populate in turn would pass by the rules, so it stays an id.
  return caller?.isScoped ? Object.assign(query, { populate: () => query }) : query;
}

export async function fetchTargets(
  model: AnyModel,
  filter: Filter,
  step: IncludeStep,
  load: Load,
  { parentIsDocument, needed, open, isByIds, ...options }: FetchOptions,
): Promise<object[]> {
  const { caller, session = null, readOptions } = load;
  const isLean = staysLean(model, load, parentIsDocument);
  await resolveReads([model], caller, { ...readOptions, session: load.session });
  const { count, sizeById } = arrivalsOf(load, isLean);
  const read: TargetRead = {
    filter: narrow(filter, readableRows(model, caller)),
    projection: projectionOf(model, step, { ...fetchingOf({ isLean, caller }), needed }),
    // One batch: by default the server sends 101 rows, and the rest on a second request.
    options: { ...readOptions, ...options, session, batchSize: load.room() + 1 },
    count,
  };
  let targets: Row[];
  if (isLean && isByIds && !step.withDeleted && takesShortcut(model, 'read'))
    targets = await readByShortcut(model, read);
  else {
    if (step.withDeleted) read.options.withDeleted = true;
    const query = queryFor(model, read, caller);
    countRowsOf(query, count, open);
    targets = await query.lean<Row[]>(isLean);
  }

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
