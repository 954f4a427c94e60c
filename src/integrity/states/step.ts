// Keeps every write but a transition from moving a state. A write may repeat the state that a row has.
import set from 'lodash/set';
import { TransitionError } from '../../base/errors';
import { conditionsOf, equalitiesOf, narrow, type Filter } from '../../base/filters';
import { isWithin, overlaps, valueAt } from '../../base/paths';
import { isList, type Row } from '../../base/values';
import { findRows } from '../../mongoose/collections';
import { mayChange } from '../../mongoose/writes/aftermath';
import {
  assignmentsOf,
  pathsChangedBy,
  readOptionsOf,
  type Batch,
  type ReplaceWrite,
  type UpdateWrite,
  type WriteStep,
} from '../../mongoose/writes/write';
import { machinesOf, specOf, type Machine } from '../../schema/fields';
import { among, stateIn } from './actions';

type RowWrite = UpdateWrite | ReplaceWrite;

function refuse({ path, initial }: Machine): never {
  throw new TransitionError(
    `"${path}" starts at "${initial}" and changes only by its actions. Call transition(action).`,
    { field: path, allowed: [] },
  );
}

/** The value that an object of dotted keys gives the path, itself or through a parent. */
function valueGiven(values: Row, path: string): unknown {
  const key = Object.keys(values).find((one) => isWithin(path, one));
  return key && valueAt(values, [key, ...path.split('.').slice(key.split('.').length)]);
}

/** The state that a write gives the rows that it finds; undefined if it leaves theirs alone. */
function stateWritten(write: RowWrite, machine: Machine): string | undefined {
  const { path, initial, states } = machine;
  let state: unknown;
  if (write.kind === 'replace') {
    state = stateIn(write.document, machine);
    if (state === initial) set(write.document, path, initial);
  } else if (isList(write.update)) {
    return mayChange(pathsChangedBy(write.update), path) ? refuse(machine) : undefined;
  } else {
    const { $set = {}, $setOnInsert, ...others } = write.update as Record<string, Row>;
    if (mayChange(pathsChangedBy(others), path)) refuse(machine);
    if (!mayChange(pathsChangedBy({ $set }), path)) return undefined;
    state = valueGiven($set, path);
  }
  return states.find((known) => known === state) ?? refuse(machine);
}

/** Makes the row that an upsert would insert start in the initial state, if the write allows that. */
function startAtInitial(write: UpdateWrite, { path, initial }: Machine): boolean {
  const { filter, update } = write;
  if ((valueGiven(equalitiesOf(filter), path) ?? initial) !== initial) return false;
  if (isList(update)) {
    // The server copies more from a filter than its plain equalities, such as an `$in` of one.
    const isOpen = ([key, value]: [string, unknown]): boolean =>
      overlaps(key, path) && value !== initial;
    if (conditionsOf(filter).some(isOpen)) return false;
    write.update = [
      ...update,
      { $set: { [path]: { $ifNull: [`$${path}`, { $literal: initial }] } } },
    ];
    return true;
  }
  const onInsert = { ...(update.$setOnInsert as Row | undefined) };
  const given = assignmentsOf({ onInsert }).find(({ key }) => overlaps(key, path));
  if (given) return (valueGiven(onInsert, path) ?? initial) === initial;
  write.update = { ...update, $setOnInsert: { ...onInsert, [path]: initial } };
  return true;
}

async function holdInPlace(batch: Batch, write: RowWrite, machine: Machine): Promise<void> {
  const { path, initial } = machine;
  const first = async (filter: Filter): Promise<Row | undefined> => {
    const read = { ...readOptionsOf(write, batch.session), projection: { [path]: 1 }, limit: 1 };
    return (await findRows(batch.model, filter, read))[0];
  };
  const state = stateWritten(write, machine);
  const mayInsert = (): boolean =>
    state === undefined ? startAtInitial(write as UpdateWrite, machine) : state === initial;
  if (write.options.upsert && !mayInsert()) {
    if (!(await first(write.filter))) refuse(machine);
    write.options = { ...write.options, upsert: false };
  }
  if (state === undefined) return;

  const unmoved = { [path]: among([state], machine) };
  const row = await first(write.many ? narrow(write.filter, { $nor: [unmoved] }) : write.filter);
  if (row && stateIn(row, machine) !== state) refuse(machine);
  // A transition may come between that look and this write, which must then miss the row.
  write.filter = narrow(write.filter, unmoved);
  if (row && write.options.upsert) write.options = { ...write.options, upsert: false };
}

async function holdAllInPlace(batch: Batch, machines: readonly Machine[]): Promise<void> {
  for (const machine of machines) {
    for (const write of batch.writes) {
      if (write.kind === 'destroy') continue;
      if (write.kind !== 'insert') await holdInPlace(batch, write, machine);
      else if (stateIn(write.document, machine) !== machine.initial) refuse(machine);
      else set(write.document, machine.path, machine.initial);
    }
  }
}

export const keepStates: WriteStep = (batch, next) =>
  batch.origin === 'verbatim'
    ? next()
    : holdAllInPlace(batch, machinesOf(specOf(batch.model.schema))).then(next);
