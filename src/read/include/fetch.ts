import { narrow, type Filter } from '../../base/filters';
import { isWithin, valueAt } from '../../base/paths';
import { idOf, type Row } from '../../base/values';
import { loadedRows, slotsAt, type Slot } from '../../mongoose/population';
import { trustedFind } from '../../mongoose/queries';
import type { AnyModel, Session } from '../../mongoose/types';
import { findModel, hasOwnMethods, needsDocuments, specOf } from '../../schema/fields';
import { readableRows, type Caller } from '../../schema/rules';
import type { Link, Plan, Step } from './plan';
import { projectionOf, type Fetching } from './projection';
import { views } from './view';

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
  /** The read preference and concern of the query that asked. */
  readOptions?: Row;
  room(): number;
  assertRoomFor(count: number): void;
  count(targets: Weights): void;
}

function nameAtRefPath(refPath: string, link: Link, row: object, slot: Slot): unknown {
  const parent = link.path.split('.').slice(0, -1).join('.');
  // Inside an array, the field of the same element is meant.
  const sibling = parent && isWithin(refPath, parent) ? refPath.slice(parent.length + 1) : refPath;
  const [fromRoot] = slotsAt(row, refPath.split('.'));
  const nearby = valueAt(slot.holder, sibling.split('.'));
  return sibling === refPath ? (fromRoot?.holder[fromRoot.key] ?? nearby) : nearby;
}

/** The model that one row names for a link. A name that no model has leaves the id as it is. */
export function targetModelOf(
  model: AnyModel,
  link: Link,
  row: object,
  slot: Slot,
): AnyModel | undefined {
  const scope = slot.owner ?? row;
  const resolve = (option: unknown): unknown =>
    typeof option === 'function' && !('modelName' in option)
      ? option.call(scope, scope, link.path)
      : option;
  const refPath = resolve(
    link.options.refPath ?? (link.kind === 'reference' ? link.refPath : undefined),
  );
  const ref =
    typeof refPath === 'string'
      ? nameAtRefPath(refPath, link, row, slot)
      : resolve(link.options.ref);
  const name = (ref as { modelName?: string } | undefined)?.modelName ?? ref;
  return typeof name === 'string' ? findModel(model, name) : undefined;
}

export function fetchingOf({ isLean, caller }: Pick<Load, 'isLean' | 'caller'>): Fetching {
  return { as: !isLean ? 'document' : caller ? 'row to serialize' : 'lean', caller };
}

/** Gives a document what it needs to serialize as it was asked for. */
export function adopt(doc: object, plan: Plan, caller: Caller | undefined): void {
  if (plan.only ?? plan.without ?? plan.children.size > 0) views.set(doc, plan);
  caller?.bind?.(doc, caller);
}

function staysLean(model: AnyModel, load: Load, parentIsDocument: boolean): boolean {
  if (!load.asRows) return load.isLean;
  const spec = specOf(model.schema);
  return (
    !needsDocuments(spec) && !model.discriminators && !(parentIsDocument && hasOwnMethods(spec))
  );
}

interface FetchOptions {
  parentIsDocument: boolean;
  /** Paths that the loader reads from the targets, whatever the selection. */
  needed?: string[];
  sort?: unknown;
  limit?: number;
}

export async function fetchTargets(
  model: AnyModel,
  filter: Filter,
  step: Step,
  load: Load,
  { parentIsDocument, needed, ...options }: FetchOptions,
): Promise<object[]> {
  const { caller, session = null, readOptions } = load;
  const isLean = staysLean(model, load, parentIsDocument);
  // One batch: by default the server sends 101 rows, and the rest on a second request.
  const query = trustedFind(model, narrow(filter, readableRows(model, caller)), {
    ...readOptions,
    ...options,
    session,
    batchSize: load.room() + 1,
    // The caller did not write this query, and `modeldef check` vouches for its index.
    guard: false,
  });
  const projection = projectionOf(model, step, { ...fetchingOf({ isLean, caller }), needed });
  if (projection) query.select(projection);

  const targets = await query.lean<Row[]>(isLean);
  for (const target of targets) {
    if (!isLean) adopt(target, step, caller);
    else loadedRows.set(target, model);
    // The parent's getters may read it.
    if (isLean && parentIsDocument && !('id' in target))
      Object.defineProperty(target, 'id', { value: idOf(target) });
  }
  return targets;
}
