import set from 'lodash/set';
import { ImplementationError, PermissionsError, TransitionError } from '../../base/errors';
import { narrow, type Filter } from '../../base/filters';
import { isRecord, textOf, type Row } from '../../base/values';
import { rawCollection } from '../../mongoose/collections';
import { dataOf, modelOf, schemaOf, sessionOf, storedIdOf } from '../../mongoose/documents';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import type { AnyDocument, AnyModel, SessionOptions } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import {
  isDeletedRow,
  nodeAt,
  specOf,
  undeletedRows,
  type FieldNode,
  type Machine,
} from '../../schema/fields';
import {
  assertResolved,
  boundCallerOf,
  fieldGuardOf,
  resolveGuards,
  rowFilterOf,
  type Caller,
  type Guard,
} from '../../schema/rules';
import { touched } from '../soft-delete';
import {
  actionsOf,
  among,
  guardsOfAction,
  isOpenTo,
  rowsOpenTo,
  stateIn,
  type ModelAction,
} from './actions';

declare module '../../mongoose/state' {
  interface DocumentState {
    /** The caller of the transition that is under way, with what its rules have looked up. */
    transitionCall?: Caller;
  }
}

const callOf = (doc: AnyDocument): Caller | undefined =>
  documentStateOf(doc).transitionCall ?? boundCallerOf(doc)?.forCall();

/** Those of every action, since a refusal lists the possible ones. */
const guardsOfActions = (model: AnyModel, caller: Caller): (Guard | undefined)[] =>
  actionsOf(model).flatMap((action) => guardsOfAction(model, action, caller));

/** Runs a transition, with its hooks, for a caller of `Model.as`. */
export async function transitionFor(
  doc: AnyDocument,
  caller: Caller,
  options: SessionOptions,
  run: () => unknown,
): Promise<unknown> {
  const model = modelOf(doc);
  const session = sessionOf(doc, options);
  const transitionCall = await resolveGuards(model, caller, guardsOfActions(model, caller), {
    session,
  });
  setDocumentState(doc, { transitionCall });
  try {
    return await run();
  } finally {
    if (documentStateOf(doc).transitionCall === transitionCall)
      setDocumentState(doc, { transitionCall: undefined });
  }
}

function seesState(doc: AnyDocument, { path }: Machine, row: object): boolean {
  const caller = boundCallerOf(doc);
  const spec = specOf(schemaOf(doc));
  const node = nodeAt(spec.root, path) as FieldNode;
  return !caller || fieldGuardOf(spec, node, 'read', caller)?.allows(caller, row) !== false;
}

/** The actions that the document's caller can take on `row`: the document itself, or its stored row. */
function possibleOn(doc: AnyDocument, row: AnyDocument | Row, caller = callOf(doc)): string[] {
  const model = modelOf(doc);
  const values = isRecord(row) ? row : dataOf(doc);
  if (doc.isNew || isDeletedRow(model.schema, values)) return [];
  const isPossible = (action: ModelAction): boolean =>
    (row !== doc || doc.isSelected(action.machine.path)) &&
    action.from.includes(stateIn(values, action.machine)) &&
    seesState(doc, action.machine, row) &&
    isOpenTo(model, action, row, caller);
  return actionsOf(model)
    .filter(isPossible)
    .map(({ name }) => name);
}

export function actions(this: AnyDocument): string[] {
  const caller = boundCallerOf(this);
  if (caller) assertResolved('actions()', caller, guardsOfActions(modelOf(this), caller));
  return possibleOn(this, this, caller);
}

/** Says why the action is not possible on the stored row. */
function refusal(doc: AnyDocument, action: string, machine: Machine, row?: Row): TransitionError {
  const subject = `Cannot "${action}" this ${modelOf(doc).modelName}`;
  const details = { field: machine.path, action, allowed: [] };
  if (!row || isDeletedRow(modelOf(doc).schema, row))
    return new TransitionError(`${subject}: it is deleted.`, details);
  if (!seesState(doc, machine, row)) return new TransitionError(`${subject} now.`, details);
  const state = stateIn(row, machine);
  const allowed = possibleOn(doc, row);
  return new TransitionError(
    `${subject} in the state "${state}". Allowed actions: ${allowed.join(', ') || 'none'}.`,
    { ...details, state, allowed },
  );
}

function actionNamed(doc: AnyDocument, name: unknown): ModelAction {
  const model = modelOf(doc);
  if (doc.isNew || storedIdOf(doc) === undefined) {
    throw new ImplementationError(
      `Only a stored ${model.modelName} has transitions. Save it first, or select its _id.`,
    );
  }
  const all = actionsOf(model);
  const action = all.find((one) => one.name === name);
  if (action) return action;
  // The name often comes from a request, so this is no fault of the application's.
  const { machine } = all[0] as ModelAction;
  throw refusal(doc, textOf(name), machine, dataOf(doc));
}

/** Resolves to the stored row, unless the document's caller may not take the action on it. */
async function readPermitted(
  doc: AnyDocument,
  action: ModelAction,
  options: SessionOptions,
): Promise<Row | undefined> {
  const model = modelOf(doc);
  const caller = callOf(doc);
  const read = { session: sessionOf(doc, options), readPreference: 'primary' } as const;
  const readAmong = (rows: Filter): Promise<Row | null> =>
    rawCollection(model).findOne(narrow({ _id: storedIdOf(doc) }, rows), read);
  const row = await readAmong(rowsOpenTo(model, action, caller));
  if (row || !caller) return row ?? undefined;

  // A rule may itself depend on the state. One who loses a race to move it has done nothing forbidden.
  const { machine } = action;
  const wasOpen = possibleOn(doc, doc).includes(action.name);
  const moved = wasOpen && (await readAmong(rowFilterOf(model, caller, 'read')));
  if (moved && !action.from.includes(stateIn(moved, machine))) return moved;
  throw PermissionsError.forAction(action.name);
}

/** The first `pre` hook, so that the application's hooks do not run for a plain refusal. */
export async function checkTransition(
  this: AnyDocument,
  name: unknown,
  options?: SessionOptions,
): Promise<void> {
  const action = actionNamed(this, name);
  const { machine, from, to } = action;
  const allows = (row: Row): boolean =>
    !isDeletedRow(modelOf(this).schema, row) && from.includes(stateIn(row, machine));
  // The document may be stale, so only the stored row can refuse.
  if (boundCallerOf(this) || !allows(dataOf(this))) {
    const row = await readPermitted(this, action, options ?? {});
    if (!row || !allows(row)) throw refusal(this, action.name, machine, row);
  }
  this.$locals.transition = { action: action.name, field: machine.path, to };
}

export async function transition(
  this: AnyDocument,
  name: unknown,
  given?: SessionOptions,
): Promise<AnyDocument> {
  const options = given ?? {};
  const model = modelOf(this);
  const action = actionNamed(this, name);
  const { machine, from, to } = action;
  // As in a save, `$where` adds conditions.
  const filter = {
    ...this.$where,
    _id: storedIdOf(this),
    ...undeletedRows(model.schema),
    [machine.path]: among(from, machine),
  };
  const values = { [machine.path]: to, ...touched(model) };
  const { matchedCount } = await writeGateway(model, 'verbatim').updateOne(
    narrow(filter, rowsOpenTo(model, action, callOf(this))),
    { $set: values },
    { session: sessionOf(this, options) },
  );
  if (matchedCount === 0)
    throw refusal(this, action.name, machine, await readPermitted(this, action, options));

  for (const [path, value] of Object.entries(values)) {
    set(dataOf(this), path, value);
    this.unmarkModified(path);
  }
  return this;
}
