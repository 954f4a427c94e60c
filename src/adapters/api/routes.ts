// The routes below each collection's name. A fixed path comes before one with `{id}`.

import { actionsOf } from '../../integrity/states';
import type { AnyModel } from '../../mongoose/types';
import { softDeletes, type Action } from '../../schema/fields';
import type { Call } from './call';
import type { ApiResponse } from './exchange';
import {
  getRow,
  listActions,
  searchByBody,
  searchByQuery,
  searchTrash,
  summarizeRows,
} from './reads';
import { createRow, deleteRow, restoreRow, takeAction, updateRow } from './writes';

export const ROUTE_NAMES = [
  'search',
  'summary',
  'trash',
  'get',
  'create',
  'update',
  'delete',
  'restore',
  'actions',
] as const;

/** What the option `only` calls the routes. */
export type RouteName = (typeof ROUTE_NAMES)[number];

const hasStates = (model: AnyModel): boolean => actionsOf(model).length > 0;
const hasTrash = ({ schema }: AnyModel): boolean => softDeletes(schema);

const TABLE = {
  list: { name: 'search', method: 'GET', path: '', needs: 'read', answer: searchByQuery },
  search: { name: 'search', method: 'POST', path: '/search', needs: 'read', answer: searchByBody },
  summarize: {
    name: 'summary',
    method: 'GET',
    path: '/summary',
    needs: 'read',
    answer: summarizeRows,
  },
  listDeleted: {
    name: 'trash',
    method: 'GET',
    path: '/trash',
    needs: 'restore',
    answer: searchTrash,
    isOffered: hasTrash,
  },
  create: { name: 'create', method: 'POST', path: '', needs: 'create', answer: createRow },
  get: { name: 'get', method: 'GET', path: '/{id}', needs: 'read', answer: getRow },
  update: { name: 'update', method: 'PATCH', path: '/{id}', needs: 'update', answer: updateRow },
  delete: { name: 'delete', method: 'DELETE', path: '/{id}', needs: 'delete', answer: deleteRow },
  restore: {
    name: 'restore',
    method: 'POST',
    path: '/{id}/restore',
    needs: 'restore',
    answer: restoreRow,
    isOffered: hasTrash,
  },
  listActions: {
    name: 'actions',
    method: 'GET',
    path: '/{id}/actions',
    needs: 'read',
    answer: listActions,
    isOffered: hasStates,
  },
  takeAction: {
    name: 'actions',
    method: 'POST',
    path: '/{id}/actions/{action}',
    needs: 'update',
    answer: takeAction,
    isOffered: hasStates,
  },
} satisfies Record<string, RouteFacts>;

interface RouteFacts {
  name: RouteName;
  method: string;
  path: string;
  /** The action whose rule opens it. */
  needs: Action;
  answer: (call: Call) => Promise<ApiResponse>;
  isOffered?: (model: AnyModel) => boolean;
}

/** What the OpenAPI document calls a route. */
export type Verb = keyof typeof TABLE;

export interface Route extends RouteFacts {
  verb: Verb;
  segments: string[];
}

export const ROUTES: readonly Route[] = Object.entries(TABLE).map(([verb, facts]) => ({
  ...facts,
  verb: verb as Verb,
  segments: facts.path.split('/').slice(1),
}));

/** The routes of one path, whatever their methods. */
export function routesAt<Found extends Pick<Route, 'path' | 'segments'>>(
  routes: readonly Found[],
  segments: string[],
): Found[] {
  const fitting = routes.filter(
    (route) =>
      route.segments.length === segments.length &&
      route.segments.every((own, i) => (own.startsWith('{') ? segments[i] : own === segments[i])),
  );
  return fitting.filter(({ path }) => path === fitting[0]?.path);
}
