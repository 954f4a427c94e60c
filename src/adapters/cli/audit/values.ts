// Reads every row, live or deleted, for what would stop a save or hide it from a filter.
import type { SchemaType } from 'mongoose';
import { UniqueConstraintError } from '../../../base/errors';
import { valueAt } from '../../../base/paths';
import type { Row } from '../../../base/values';
import { counted, MAX_EXAMPLES } from '../../../base/wording';
import { rawCollection, ROWS_PER_BATCH } from '../../../mongoose/collections';
import { mappingOf, variantsOf } from '../../../mongoose/discriminators';
import { storedDefaultOf } from '../../../mongoose/stored-values';
import type { AnyModel } from '../../../mongoose/types';
import { writeGateway } from '../../../mongoose/writes/gateway';
import { flagKeyOf, nodeAt, specOf } from '../../../schema/fields';
import { showProgress } from '../output';
import type { Auditing, Damage } from './damage';
import { objectCheck, type Flaw, type Inspection, type ValueCheck } from './value-checks';

/** Keys that are data, where a Map was meant, would make a finding each. */
const MAX_UNKNOWN_PATHS = 50;
const ROWS_AT_ONCE = 500;

interface FlawTally {
  model: string;
  flaw: Flaw;
  causes: Set<string>;
  count: number;
  ids: unknown[];
  lastRow?: Row;
}

class ValueInspector implements Inspection {
  readonly keys: (string | number)[] = [];
  readonly tallies = new Map<string, FlawTally>();
  readonly #checks = new Map<unknown, { model: AnyModel; check: ValueCheck }>();
  readonly #variantKey?: string;
  #unknownPaths = 0;
  #answers: Promise<() => void>[] = [];
  #updates = new Map<AnyModel, Row[]>();
  #row: Row = {};
  #model: AnyModel;

  constructor(
    base: AnyModel,
    private readonly storesDefaults: boolean,
  ) {
    this.#model = base;
    this.#variantKey = mappingOf(base)?.key;
    for (const model of variantsOf(base)) {
      const { root } = specOf(model.schema);
      const check = objectCheck(root, '', Object.keys(flagKeyOf(model.schema)));
      this.#checks.set(model === base ? undefined : mappingOf(model)?.value, { model, check });
    }
  }

  #count(flaw: Flaw, { modelName: model }: AnyModel, row: Row): void {
    const key = `${model} ${flaw.kind} ${flaw.path}`;
    let tally = this.tallies.get(key);
    if (!tally) {
      if (flaw.kind === 'unknown-field' && ++this.#unknownPaths > MAX_UNKNOWN_PATHS) return;
      this.tallies.set(key, (tally = { model, flaw, causes: new Set(), count: 0, ids: [] }));
    }
    tally.causes.add(flaw.cause);
    if (tally.lastRow === row) return;
    tally.lastRow = row;
    if (++tally.count <= MAX_EXAMPLES) tally.ids.push(row._id);
  }

  report(flaw: Flaw): void {
    this.#count(flaw, this.#model, this.#row);
    if (this.storesDefaults && flaw.schemaType) this.#storeDefault(flaw.schemaType);
  }

  reportUnless(passes: Promise<unknown>, flaw: Flaw): void {
    const [model, row] = [this.#model, this.#row];
    this.#answers.push(
      passes.then(
        () => () => {},
        () => () => this.#count(flaw, model, row),
      ),
    );
  }

  /** Only where the value is still absent, and the objects around it are still there. */
  #storeDefault(schemaType: SchemaType): void {
    const path = this.keys.join('.');
    const filter: Row = { _id: this.#row._id, [path]: { $exists: false } };
    const updates = this.#updates.get(this.#model) ?? [];
    for (let depth = 1; depth < this.keys.length; depth++) {
      const keys = this.keys.slice(0, depth);
      if (valueAt(this.#row, keys) !== undefined)
        filter[keys.join('.')] = { $type: ['object', 'array'] };
    }
    updates.push({
      updateOne: { filter, update: { $set: { [path]: storedDefaultOf(schemaType) } } },
    });
    this.#updates.set(this.#model, updates);
  }

  async inspect(rows: Row[]): Promise<void> {
    const usual = this.#checks.get(undefined) as { model: AnyModel; check: ValueCheck };
    for (const row of rows) {
      const { model, check } =
        (this.#variantKey && this.#checks.get(row[this.#variantKey])) || usual;
      this.#row = row;
      this.#model = model;
      check(row, this);
    }
    for (const count of await Promise.all(this.#answers.splice(0))) count();
    for (const [model, updates] of this.#updates) {
      await writeGateway(model)
        .bulkWrite(updates, { ordered: false })
        .catch((error: unknown) => {
          if (!(error instanceof UniqueConstraintError)) throw error;
        });
    }
    this.#updates.clear();
  }
}

/** Lets another audit share the one read of the collection. */
type OnRows = (rows: Row[]) => Promise<unknown>;

async function findFlaws(
  model: AnyModel,
  { fix, signal }: Auditing,
  onRows?: OnRows,
): Promise<Map<string, FlawTally>> {
  const inspector = new ValueInspector(model, fix);
  const total = await model.collection.estimatedDocumentCount();
  let done = 0;
  const cursor = await rawCollection(model).find(
    {},
    { readPreference: 'primary', batchSize: ROWS_PER_BATCH },
  );
  // Decoded a few at a time, rows are collected young, and no row costs a promise of its own.
  while (await cursor.hasNext()) {
    const rows = cursor.readBufferedDocuments(ROWS_AT_ONCE);
    signal.throwIfAborted();
    await inspector.inspect(rows);
    await onRows?.(rows);
    showProgress(`${model.modelName}: values`, (done += rows.length), total);
  }
  return inspector.tallies;
}

function damageOf({ model, flaw: { kind, path }, causes, count, ids }: FlawTally): Damage {
  const message = `${counted(count, 'row')} whose "${path}" ${[...causes].join(', or ')}.`;
  return {
    kind,
    model,
    path,
    count,
    message,
    ids,
    ...(kind === 'unknown-field' && { isNote: true }),
  };
}

/** Of a model and its discriminators. The fields of the models `sharing` its collection are not unknown. */
export async function auditValues(
  model: AnyModel,
  sharing: AnyModel[],
  auditing: Auditing,
  onRows?: OnRows,
): Promise<Damage[]> {
  const found = await findFlaws(model, auditing, onRows);
  const defaults = auditing.fix ? [...found].filter(([, { flaw }]) => flaw.schemaType) : [];
  const left = defaults.length > 0 ? await findFlaws(model, { ...auditing, fix: false }) : found;
  const fixed = defaults.flatMap(([key, tally]) => {
    const count = tally.count - (left.get(key)?.count ?? 0);
    return count > 0 ? { ...damageOf({ ...tally, count }), ids: undefined, fixed: true } : [];
  });
  const isOfOther = ({ isNote, path = '' }: Damage): boolean =>
    !!isNote && sharing.some((other) => other !== model && nodeAt(specOf(other.schema).root, path));
  return [...fixed, ...[...left.values()].map(damageOf).filter((damage) => !isOfOther(damage))];
}
