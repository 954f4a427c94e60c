// Query deletes and restores that apply the rules. Their own rows run no document hooks.
import { allOf, narrow, type Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { findInBatches, overlay, sendWritesTo } from '../../mongoose/collections';
import { queryStateOf } from '../../mongoose/state';
import type { AnyModel, AnyQuery, Session } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import { readOptionsOf, type Update } from '../../mongoose/writes/write';
import { softDeletes, undeletedRows } from '../../schema/fields';
import { counted, removalCollection, removalOf, softDeletingCollection } from '../soft-delete';
import { standingRowsOf } from './candidates';
import { destroyWithCascade } from './destroy';
import type { Kind } from './journal';
import { idsOf, projectionOf, withIds } from './models';
import { assertParentsLive, parentPathsOf, stepsInto } from './parents';
import { perform } from './perform';
import { assertDeletable } from './plan';
import { settleRows } from './run';
import { hasRules, hasSteps, projectionFor, rulesOf } from './steps';
import { survey } from './survey';
import { updateFor } from './take-rows';

interface Call {
  kind: Kind;
  model: AnyModel;
  filter: Filter;
  options: Row;
  many: boolean;
  isForCaller: boolean;
}

/** Changes those of the rows that still match, and resolves to how many it did. */
type SeedWrite = (filter: Filter, update: Update) => Promise<number>;

const sessionOf = ({ options }: Call): Session => (options.session ?? undefined) as Session;

const dueRows = ({ kind, model, filter }: Call): Filter =>
  allOf(
    filter,
    kind === 'restore' ? { deleted: true } : undeletedRows(model.schema),
    softDeletes(model.schema) ? undefined : standingRowsOf(model),
  );

function findMatches(
  call: Call,
  filter: Filter,
  projection: Row | undefined,
): AsyncGenerator<Row[]> {
  const { model, many, options } = call;
  const read = readOptionsOf({ kind: 'destroy', filter, many, options }, sessionOf(call));
  return findInBatches(model, filter, { ...read, projection });
}

type Seeds = () => Row[][] | AsyncIterable<Row[]>;

/** One row is found once, so that the row that was checked is the row that is taken. */
async function seedsOf(call: Call, filter: Filter, projection: Row | undefined): Promise<Seeds> {
  if (call.many) return () => findMatches(call, filter, projection);
  const found: Row[][] = [];
  for await (const rows of findMatches(call, filter, projection)) found.push(rows);
  return () => found;
}

function dueSeedsOf(call: Call): Promise<Seeds> {
  const own = projectionFor(call.model);
  return seedsOf(
    call,
    dueRows(call),
    own && { ...own, ...projectionOf(parentPathsOf(call.model)) },
  );
}

/** Throws if the rows may not be deleted, or may not come back. */
async function assertAllowed(call: Call, seeds: Seeds, isAlone: boolean): Promise<void> {
  const { kind, model, many, isForCaller } = call;
  const session = sessionOf(call);
  if (kind === 'delete') return assertDeletable(model, seeds(), { session, isForCaller, isAlone });
  if (!isForCaller) return;
  for await (const rows of seeds()) {
    const together = many ? call.filter : withIds(idsOf(rows));
    await assertParentsLive(model, rows, { session, together, cascades: !isAlone });
  }
}

async function cascade(call: Call, write: SeedWrite): Promise<number> {
  const { kind, model, many, isForCaller } = call;
  const session = sessionOf(call);
  const { mayFail } = survey(model);
  const seeds = await dueSeedsOf(call);
  let hasSeeds = false;
  for await (const rows of seeds()) {
    hasSeeds = true;
    await settleRows(model, rows, kind === 'delete' ? 'restore' : 'delete', session);
  }
  if (!hasSeeds) return 0;
  await assertAllowed(call, seeds, false);

  const position = kind === 'delete' && !many ? { depth: 0, isRoot: true as const } : { depth: 0 };
  const isStrict = kind === 'restore' && isForCaller;
  let count = 0;
  await perform({ kind, model, session, many, isStrict }, async (operation, seed) => {
    count = 0;
    for await (const rows of seeds()) {
      await seed(idsOf(rows));
      count += await operation.lease.fenced((fence) =>
        write(
          allOf(withIds(idsOf(rows)), dueRows(call), fence),
          updateFor(operation, model, { position, mayFail }),
        ),
      );
    }
  });
  // Another writer got that row first, but the next one may match too.
  return count === 0 && !many ? cascade(call, write) : count;
}

/** A cascade must know which rows it has taken, so it never writes with `w: 0`. */
function acknowledged(options: Row): Row {
  const { w, writeConcern, ...rest } = options;
  return ((writeConcern as Row | undefined)?.w ?? w) === 0 ? rest : options;
}

function cascadeMany(call: Call): Promise<number> {
  const { sort, ...options } = acknowledged(call.options);
  const gateway = writeGateway(call.model);
  return cascade(
    call,
    async (rows, update) => (await gateway.updateMany(rows, update, options)).modifiedCount,
  );
}

async function cascadeFindOne(call: Call): Promise<unknown> {
  const { model, options } = call;
  const asItWas = { ...acknowledged(options), upsert: false, returnDocument: 'before' };
  let result: Row | null = options.includeResultMetadata
    ? { value: null, lastErrorObject: { n: 0 }, ok: 1 }
    : null;
  await cascade(call, async (rows, update) => {
    result = await writeGateway(model).findOneAndUpdate(rows, update, asItWas);
    return (options.includeResultMetadata ? result?.value : result) ? 1 : 0;
  });
  return result;
}

async function cascadeDestroy(call: Call): Promise<number> {
  const { model, filter, many } = call;
  if (!softDeletes(model.schema)) return cascadeMany(call);
  const seeds = await seedsOf(call, filter, projectionOf(['deleted', 'deletedAt']));
  const [[first] = []] = many ? [] : (seeds() as Row[][]);
  if (!many && !first) return 0;
  const deleteLive = (): Promise<number> =>
    cascadeMany({ ...call, filter: allOf(filter, first && { _id: first._id }) });
  return destroyWithCascade({ model, session: sessionOf(call), seeds, deleteLive });
}

/** For a caller's write that runs no steps: the filter of the rows, once they have passed the checks. */
async function checkedFilter(call: Call): Promise<Filter> {
  const seeds = await dueSeedsOf(call);
  await assertAllowed(call, seeds, true);
  return call.many ? call.filter : narrow(call.filter, withIds(idsOf((seeds() as Row[][]).flat())));
}

type Remover = (filter: Filter, options: Row) => Promise<unknown>;

export function cascadeQuery(query: AnyQuery): void {
  const { model, options } = query;
  const removal = removalOf(query);
  const kind = removal === 'restore' ? 'restore' : 'delete';
  const isForCaller = !!queryStateOf(query).reader?.caller?.isScoped;
  const method = query.op as 'deleteOne' | 'deleteMany' | 'findOneAndDelete';
  const plain = (
    removal === 'delete' ? softDeletingCollection(model) : removalCollection(query, removal)
  ) as Record<typeof method, Remover>;
  const sendTo = (send: (call: Call) => Promise<unknown>): void => {
    const many = method === 'deleteMany';
    const remover: Remover = (filter, given) =>
      send({ kind, model, filter, options: given, many, isForCaller });
    sendWritesTo(query, overlay(plain, { [method]: remover }));
  };
  if (options.explain) return;
  if (removal === 'destroy') {
    if (options.cascade && hasRules(model))
      sendTo(async (call) => counted(true, 'destroyedCount', await cascadeDestroy(call)));
    return;
  }
  if (!(kind === 'delete' ? hasRules(model) : hasSteps(model) || stepsInto(model).length > 0))
    return;
  // With no steps of its own, a caller's restore has only those of its parents to answer to.
  const byDefault =
    rulesOf(model).some(({ queries }) => queries) ||
    (isForCaller && kind === 'restore' && !hasSteps(model));
  if (!(options.cascade ?? byDefault)) {
    if (isForCaller) sendTo(async (call) => plain[method](await checkedFilter(call), call.options));
  } else if (method === 'findOneAndDelete') sendTo(cascadeFindOne);
  else {
    sendTo(async (call) => {
      const count = await cascadeMany(call);
      return kind === 'delete'
        ? { acknowledged: true, deletedCount: count }
        : counted(true, 'restoredCount', count);
    });
  }
}
