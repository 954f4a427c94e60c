import type { Schema } from 'mongoose';
import { applyDocumentIncludes } from './documents';
import { keepIdsOfDeletedTargets } from './gaps';
import { applyQueryIncludes } from './queries';

export function applyIncludes(schema: Schema): void {
  keepIdsOfDeletedTargets(schema);
  applyQueryIncludes(schema);
  applyDocumentIncludes(schema);
}
