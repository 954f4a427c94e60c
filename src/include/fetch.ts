import { isDocument } from '../mongoose/documents';
import { slotsAt, type Slot } from '../mongoose/population';
import { trustedFind } from '../mongoose/queries';
import type { AnyModel, Session } from '../mongoose/types';
import { views } from '../serialize/view';
import { findModel, specOf } from '../spec/model-spec';
import type { Filter } from '../util/filters';
import { isWithin, valueAt } from '../util/paths';
import type { Row } from '../util/values';
import type { Link, Step } from './plan';
import { projectionOf } from './projection';

/** Rows, each with the number of times that it appears in the result. */
export type Weights = Map<object, number>;

/** What all the queries of one include share. */
export interface Load {
  session: Session;
  isLean: boolean;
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

/** `needed` are paths that the loader reads from the targets, whatever the selection. */
export async function fetchTargets(
  model: AnyModel,
  filter: Filter,
  step: Step,
  load: Load,
  { needed, ...options }: { needed?: string[]; sort?: unknown; limit?: number } = {},
): Promise<object[]> {
  const query = trustedFind(model, filter, {
    ...load.readOptions,
    ...options,
    session: load.session ?? null,
  });
  const projection = projectionOf(specOf(model.schema), step, load.isLean, needed);
  if (projection) query.select(projection);
  const targets = await query.lean<object[]>(load.isLean);
  if (step.only ?? step.without)
    for (const target of targets) if (isDocument(target)) views.set(target, step);
  return targets;
}
