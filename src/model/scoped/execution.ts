// Runs a query of `Model.as`: checks what it was given, adds the rule, and guards its result.

import { narrow, type Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { isLean, trustDeeply } from '../../mongoose/queries';
import { queryStateOf, setQueryState } from '../../mongoose/state';
import type { AnyQuery } from '../../mongoose/types';
import { planOfQuery } from '../../read/include';
import { mapRows, Serialization, type SerializeContext } from '../../read/serialize';
import type { Action } from '../../schema/fields';
import {
  actionGuardOf,
  boundContext,
  refuse,
  resolveActions,
  rowFilterOf,
  type Caller,
} from '../../schema/rules';
import { isRead, withinBounds } from './bounds';
import { redactingErrors } from './errors';
import { lookUpOptionsOf, secureRead } from './reads';
import { runWrite } from './writes';

declare module '../../mongoose/state' {
  interface QueryState {
    /** A cursor is opened at once, so its read rule joins the filter when that has been looked up. */
    cursorCaller?: Caller;
    /** The actions that the caller must be allowed on a row for it to be found; `read` by default. */
    rowActions?: Action[];
  }
}

const actionsFor = (query: AnyQuery): Action[] => queryStateOf(query).rowActions ?? ['read'];

function narrowToReadable(query: AnyQuery, caller: Caller): void {
  query.setQuery(
    narrow(query.getFilter(), trustDeeply(rowFilterOf(query.model, caller, ...actionsFor(query)))),
  );
}

async function resolveAndNarrow(query: AnyQuery, caller: Caller): Promise<void> {
  narrowToReadable(
    query,
    await resolveActions(query.model, caller, actionsFor(query), lookUpOptionsOf(query)),
  );
}

export function narrowCursor(query: AnyQuery): Promise<void> | undefined {
  const { cursorCaller } = queryStateOf(query);
  return cursorCaller && resolveAndNarrow(query, cursorCaller);
}

export class Execution {
  private readonly caller: Caller;

  constructor(
    private readonly query: AnyQuery,
    caller: Caller,
    private readonly vetted: Filter,
    private isSecured = false,
  ) {
    this.caller = caller.forCall();
  }

  /** Narrows the query to the rows that the caller can read. False if that must wait for a look-up. */
  private secure(): boolean {
    const { query, caller } = this;
    if (this.isSecured) refuse('Running a query twice');
    this.isSecured = true;
    if (query.error()) throw query.error() as Error;
    query.setQuery(secureRead(query, caller, this.vetted));
    if (actionsFor(query).some((action) => actionGuardOf(query.model, action, caller)?.crosses))
      return false;
    narrowToReadable(query, caller);
    return true;
  }

  private redact(): (row: object) => unknown {
    const { query, caller } = this;
    const plan = planOfQuery(query);
    return (row) => new Serialization(boundContext(caller), 'lean').row(row, query.model, plan);
  }

  private async run(send: () => Promise<unknown>): Promise<unknown> {
    const { query, caller } = this;
    const { include, ...given } = query.getFilter() ?? {};
    if (!this.secure()) await resolveAndNarrow(query, caller);
    const readable = { ...query.getFilter() };
    return redactingErrors(query.model, caller, () =>
      isRead(query) ? send() : runWrite(query, caller, given, readable, send),
    );
  }

  exec(): Promise<unknown> {
    const { query, caller } = this;
    return withinBounds(query, caller, !isLean(query), async () => {
      const result = await this.run(() => query.exec());
      return query.op.startsWith('find') && isLean(query)
        ? mapRows(query, result, this.redact())
        : result;
    });
  }

  serialize(context?: SerializeContext): Promise<unknown> {
    const query = this.query as AnyQuery & {
      serialize(context: SerializeContext): Promise<unknown>;
    };
    const send = (): Promise<unknown> => query.serialize(boundContext(this.caller, context));
    return withinBounds(query, this.caller, false, () => this.run(send));
  }

  cursor(options: Row = {}): AsyncIterable<unknown> {
    const { query } = this;
    query.setOptions(options);
    if (query.op !== 'find') refuse('A cursor on anything but a find');
    this.caller.isStreaming = true;
    if (!this.secure()) setQueryState(query, { cursorCaller: this.caller });
    const cursor = query.cursor();
    return isLean(query) ? cursor.map(this.redact() as (row: unknown) => unknown) : cursor;
  }
}
