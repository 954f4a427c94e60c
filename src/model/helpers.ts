import { assertHasKey } from '../integrity/unique';
import { letDocumentsStandForIds } from '../mongoose/document-ids';
import { dataOf, modelOf } from '../mongoose/documents';
import type { Feature } from '../mongoose/pipeline/feature';
import { documentStateOf } from '../mongoose/state';
import { assign } from './assign';
import { clone, exportValues, hydrate } from './copies';
import { reload } from './reload';
import { saveWithFreeCounters } from './unique-counters';
import { findOrCreate, upsert } from './upsert';

export const helpers: Feature = {
  methods: { assign, reload, clone, export: exportValues },
  statics: { upsert, findOrCreate },
  syncStatics: { hydrate },
  allowsShortcut: true,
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
