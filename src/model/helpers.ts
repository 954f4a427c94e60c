import mongoose from 'mongoose';
import { QueryError } from '../base/errors';
import { anyOf } from '../base/filters';
import { isIdString } from '../base/values';
import { assertHasKey } from '../integrity/unique';
import { castIds } from '../mongoose/casting';
import { letDocumentsStandForIds } from '../mongoose/document-ids';
import { dataOf, modelOf } from '../mongoose/documents';
import type { Feature } from '../mongoose/pipeline/feature';
import { modelQuery, trustDeeply } from '../mongoose/queries';
import { documentStateOf } from '../mongoose/state';
import type { AnyModel, AnyQuery } from '../mongoose/types';
import { assign } from './assign';
import { clone, exportValues, hydrate } from './copies';
import { reload } from './reload';
import { saveWithFreeCounters } from './unique-counters';
import { findOrCreate, upsert } from './upsert';

function findByIdOrSlug(this: AnyModel, value: unknown, ...rest: unknown[]): AnyQuery {
  if (typeof value !== 'string') throw new QueryError('An id or a slug must be a string.');
  const key = this.schema.paths._id;
  if (key && key.instance !== 'ObjectId') {
    const bySlug = this.schema.path('slug') ? [{ slug: value }] : [];
    const filter = anyOf([{ _id: { $in: castIds(key, [value]) } }, ...bySlug]);
    return modelQuery(this, 'findOne', trustDeeply(filter), ...rest);
  }
  const bySlug = this.schema.path('slug')
    ? { slug: value }
    : { _id: mongoose.trusted({ $in: [] }) };
  return modelQuery(this, 'findOne', isIdString(value) ? { _id: value } : bySlug, ...rest);
}

export const helpers: Feature = {
  methods: { assign, reload, clone, export: exportValues },
  statics: { upsert, findOrCreate },
  syncStatics: { hydrate, findByIdOrSlug },
  allowsShortcut: () => true,
  document: {
    // After the application's hooks, one of which may make the key.
    afterSaveHooks(doc) {
      if (doc.isNew) assertHasKey(modelOf(doc), dataOf(doc));
    },
    save({ doc }, next) {
      const { counted } = documentStateOf(doc);
      return counted && doc.isNew ? saveWithFreeCounters(doc, counted, next) : next();
    },
  },
  prepare: ({ schema }) => letDocumentsStandForIds(schema),
};
