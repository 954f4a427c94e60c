// What features remember about one query or one document. Each declares its own keys, by merging
// them into these interfaces, in the file that writes them.

import type { SchemaType } from 'mongoose';
import { createStamps } from '../base/stamps';
import { queryInternals } from './queries';
import type { AnyQuery } from './types';

export interface QueryState {
  /** Where the application made the query. */
  trace?: Error;
}

export interface DocumentState {
  /** What each default function has given, as text. */
  computedDefaults?: Map<SchemaType, Set<string>>;
}

const NO_STATE = Object.freeze({});

/** The key among a query's options. It follows `clone()`, and never reaches the driver. */
export const QUERY_STATE = '_modeldef';

export function queryStateOf(query: AnyQuery): Readonly<QueryState> {
  const read = queryInternals(query)._mongooseOptions[QUERY_STATE] as
    (() => QueryState) | undefined;
  return read ? read() : NO_STATE;
}

export function setQueryState(query: AnyQuery, changes: QueryState): AnyQuery {
  // A new object, since a clone shares the old one; behind a function, which Mongoose does not copy.
  const state = Object.assign({}, queryStateOf(query), changes);
  queryInternals(query)._mongooseOptions[QUERY_STATE] = () => state;
  return query;
}

const documentStates = createStamps<DocumentState>();

/** Most documents have none, and get none from being asked. It does not follow `$clone()`. */
export const documentStateOf = (doc: object): Readonly<DocumentState> =>
  documentStates.get(doc) ?? NO_STATE;

export function setDocumentState(doc: object, changes: DocumentState): void {
  const state = documentStates.get(doc);
  if (state) Object.assign(state, changes);
  else documentStates.set(doc, changes);
}
