import type { Schema } from 'mongoose';
import { applyDocumentIncludes } from './documents';
import { keepIdsOfDeletedTargets } from './gaps';
import { reachPopulatedSubdocuments } from './populated';
import { applyQueryIncludes } from './queries';
import { saveLoadedLists } from './saves';

export function applyIncludes(schema: Schema): void {
  keepIdsOfDeletedTargets(schema);
  // After the gaps, so that it sees each array as it will be stored.
  saveLoadedLists(schema);
  reachPopulatedSubdocuments(schema);
  applyQueryIncludes(schema);
  applyDocumentIncludes(schema);
}
