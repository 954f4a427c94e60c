// Asks the database for what rules across relations need: once per call, and never per row.
import uniqBy from 'lodash/uniqBy';
import { copyData } from '../../base/copy';
import { ImplementationError, QueryError } from '../../base/errors';
import { allOf } from '../../base/filters';
import { oncePer } from '../../base/memo';
import { valuesAt } from '../../base/paths';
import { keyOf } from '../../base/values';
import { findRows, fromPrimary } from '../../mongoose/collections';
import { ownRowsOf } from '../../mongoose/discriminators';
import { castFilter, runTasks } from '../../mongoose/queries';
import type { AnyModel, Session } from '../../mongoose/types';
import {
  liveRows,
  queryTimeOf,
  relatedModel,
  specOf,
  type Action,
  type ModelSpec,
} from '../fields';
import { actionGuardOf } from './actions';
import type { Caller } from './caller';
import type { Crossing } from './crossings';
import { whereRule, type Guard } from './rules';

/** Of a read's options, a look-up takes these. */
export interface LookUpOptions {
  session?: Session;
  maxTimeMS?: unknown;
}

/** A model that was loaded after the rule has not been checked against it. */
const ruleOnTargets = oncePer((crossing: Crossing) =>
  oncePer((spec: ModelSpec) =>
    whereRule(crossing.where, spec, (_at, message) => {
      throw new ImplementationError(
        `A rule that crosses to ${crossing.target} is wrong: ${message}`,
      );
    }),
  ),
);

/** Undefined where the context lacks a value. */
async function findTies(
  from: AnyModel,
  crossing: Crossing,
  call: Caller,
  options: LookUpOptions,
): Promise<unknown[] | undefined> {
  const { foreignPath, match } = crossing;
  const target = relatedModel(from, crossing.target);
  const rule = ruleOnTargets(crossing)(specOf(target.schema));
  await lookUp(target, rule.crossingsFor(call), call, options);
  const filter = rule.filter(call);
  if (!filter) return undefined;

  const limit = specOf(from.schema).limits.ruleTargets;
  const rows = await findRows(
    target,
    allOf(
      ownRowsOf(target),
      liveRows(target.schema),
      match && castFilter(target, copyData(match)),
      filter,
    ),
    {
      ...fromPrimary(options.session),
      maxTimeMS: options.maxTimeMS ?? (call.isStreaming ? undefined : queryTimeOf(from)),
      collation: target.schema.get('collation'),
      projection: { _id: 0, [foreignPath]: 1 },
      ...(Number.isFinite(limit) && { limit: limit + 1, batchSize: limit + 1 }),
    },
  );
  const ties =
    foreignPath === '_id'
      ? rows.map(({ _id }) => _id)
      : uniqBy(
          rows.flatMap((row) => valuesAt(row, foreignPath)),
          keyOf,
        );
  if (Math.max(rows.length, ties.length) <= limit) return ties;
  throw new QueryError(
    `A rule of ${from.modelName} matches more than ${limit} rows of ${target.modelName} (limits.ruleTargets). Narrow the rule, or let it read a synced copy.`,
  );
}

async function lookUp(
  from: AnyModel,
  crossings: Crossing[],
  call: Caller,
  options: LookUpOptions,
): Promise<void> {
  await runTasks(
    options.session,
    crossings.map(
      (crossing) => () => call.ties.fetch(crossing, () => findTies(from, crossing, call, options)),
    ),
  );
}

/** The caller for one call, on whom the guards then answer at once. */
export async function resolveGuards(
  model: AnyModel,
  caller: Caller,
  guards: (Guard | undefined)[],
  options: LookUpOptions = {},
): Promise<Caller> {
  const call = caller.forCall();
  if (!guards.some((guard) => guard?.crosses)) return call;
  const crossings: Crossing[] = [];
  for (const guard of new Set(guards)) if (guard) crossings.push(...guard.crossingsFor(call));
  if (crossings.length > 0) await lookUp(model, crossings, call, options);
  return call;
}

export function resolveActions(
  model: AnyModel,
  caller: Caller,
  actions: readonly Action[],
  options?: LookUpOptions,
): Promise<Caller> {
  const guards = actions.map((action) => actionGuardOf(model, action, caller));
  return resolveGuards(model, caller, guards, options);
}

/** The caller for whom `readableRows` then answers on each of the models. */
export async function resolveReads(
  models: AnyModel[],
  caller: Caller | undefined,
  options: LookUpOptions,
): Promise<Caller | undefined> {
  if (!caller?.isScoped) return caller;
  const call = caller.forCall();
  for (const model of models) await resolveActions(model, call, ['read'], options);
  return call;
}

/** For the questions that cannot wait for the database. */
export function assertResolved(
  question: string,
  caller: Caller,
  guards: (Guard | undefined)[],
): void {
  const isOpen = (guard: Guard | undefined): boolean =>
    !!guard?.crosses &&
    (!caller.isResolved || guard.crossingsFor(caller).some((it) => !caller.ties.has(it)));
  if (!guards.some(isOpen)) return;
  throw new ImplementationError(
    `${question} needs a rule that crosses a relation. Ask the model that "await Model.as(context).resolve()" gives, or its documents.`,
  );
}
