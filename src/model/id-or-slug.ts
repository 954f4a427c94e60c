import mongoose from 'mongoose';
import { QueryError } from '../base/errors';
import { anyOf, narrow } from '../base/filters';
import { isIdString, type Row } from '../base/values';
import { castIds } from '../mongoose/casting';
import { fromPrimary, rawCollection } from '../mongoose/collections';
import type { Feature } from '../mongoose/pipeline/feature';
import { modelQuery, resolveSession, trustDeeply } from '../mongoose/queries';
import { queryStateOf, setQueryState } from '../mongoose/state';
import type { AnyModel, AnyQuery } from '../mongoose/types';

declare module '../mongoose/state' {
  interface QueryState {
    /** The id that a text may be. Its row wins over one that has the text as its slug. */
    preferredId?: unknown;
  }
}

function findByIdOrSlug(this: AnyModel, value: unknown, ...rest: unknown[]): AnyQuery {
  if (typeof value !== 'string') throw new QueryError('An id or a slug must be a string.');
  const key = this.schema.paths._id;
  if (key && key.instance !== 'ObjectId') {
    const ids = castIds(key, [value]);
    const bySlug = this.schema.path('slug') ? [{ slug: value }] : [];
    const filter = trustDeeply(anyOf([{ _id: { $in: ids } }, ...bySlug]));
    return setQueryState(modelQuery(this, 'findOne', filter, ...rest), { preferredId: ids[0] });
  }
  const bySlug = this.schema.path('slug')
    ? { slug: value }
    : { _id: mongoose.trusted({ $in: [] }) };
  return modelQuery(this, 'findOne', isIdString(value) ? { _id: value } : bySlug, ...rest);
}

async function sendIdFirst(
  query: AnyQuery,
  _id: unknown,
  send: () => Promise<unknown>,
): Promise<unknown> {
  const { model, options } = query;
  const either = query.getFilter();
  query.setQuery(narrow(either, { _id }));
  if (query.op === 'findOne') {
    const found = await send();
    if (found) return found;
  } else {
    // Something else was chained onto it, whose result need not tell whether it met a row.
    const read = { ...fromPrimary(resolveSession(model, options)), projection: { _id: 1 } };
    if (await rawCollection(model).findOne(query.cast() as Row, read)) return send();
  }
  query.setQuery(either);
  return send();
}

export const idOrSlug: Feature = {
  syncStatics: { findByIdOrSlug },
  // Text that reads as an ObjectId is never taken for a slug.
  isNeeded: ({ schema }) => schema.paths._id?.instance !== 'ObjectId' && !!schema.path('slug'),
  allowsShortcut: true,
  query: {
    send(query, next) {
      const { preferredId } = queryStateOf(query);
      return preferredId === undefined ? next() : sendIdFirst(query, preferredId, next);
    },
  },
};
