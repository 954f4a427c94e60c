// What a row stores about its deletion: the flag, and the marks of the cascade that took it.
import { equalitiesOf } from '../../base/filters';
import { isList, isRecord, type Row } from '../../base/values';
import { dataOf } from '../../mongoose/documents';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { assignmentsOf, type Batch, type UpdateWrite } from '../../mongoose/writes/write';

const MARKS = ['_deletion', '_restoring'];

/** The `$unset` of every mark. `deletedRefs` is that of `@bedrockio/model`. */
export function noMarks({ schema }: AnyModel): Row {
  const marks = schema.path('deletedRefs') ? MARKS : [...MARKS, 'deletedRefs'];
  return Object.fromEntries(marks.map((mark) => [mark, 1]));
}

/** Marks are no paths of the schema, so that they cost a model nothing until it has them. */
export function setMarks(doc: AnyDocument, marks: Row): void {
  for (const [path, mark] of Object.entries(marks)) {
    doc.$set(path, mark, { strict: false });
    doc.markModified(path);
  }
}

export function clearMarks(doc: AnyDocument, paths: string[]): void {
  for (const path of paths) {
    delete dataOf(doc)[path];
    doc.unmarkModified(path);
  }
}

const assigns = ({ update }: UpdateWrite, paths: string[]): boolean =>
  assignmentsOf(update as Row).some(({ key }) => paths.includes(key));

/** A row that is deleted or restored on its own no longer belongs to the cascade that took it. */
export function dropStaleMarks({ model, writes }: Batch): void {
  for (const write of writes) {
    if (write.kind !== 'update' || isList(write.update)) continue;
    const { $set, $unset } = write.update as Record<string, Row | undefined>;
    if ($set?.deleted === undefined || assigns(write, MARKS)) continue;
    write.update = { ...write.update, $unset: { ...$unset, ...noMarks(model) } };
  }
}

const excludes = (value: unknown): boolean =>
  isRecord(value) ? Object.values(value).every(excludes) : value === 0 || value === false;

/** A stage that builds the row anew, told to bring the flag along. */
function keepingFlag(stage: Row): Row {
  const { $project, $replaceWith, $replaceRoot } = stage as Record<string, Row | undefined>;
  const root = $replaceWith ?? $replaceRoot?.newRoot;
  if (root) return { $replaceWith: { $mergeObjects: [{ deleted: '$deleted' }, root] } };
  if (!$project) return stage;
  const { _id, ...others } = $project;
  const isExclusion = excludes(Object.keys(others).length > 0 ? others : _id);
  return isExclusion ? stage : { $project: { deleted: 1, ...$project } };
}

/** A row without the flag is invisible. Mongoose can be told to apply no defaults, and a pipeline can drop it. */
export function keepRowsFlagged({ writes }: Batch): void {
  for (const write of writes) {
    if ('document' in write) write.document.deleted ??= false;
    if (write.kind !== 'update') continue;
    if (isList(write.update)) write.update = write.update.map(keepingFlag);
    if (!write.options.upsert || 'deleted' in equalitiesOf(write.filter)) continue;
    if (isList(write.update)) {
      write.update = [...write.update, { $set: { deleted: { $ifNull: ['$deleted', false] } } }];
    } else if (!assigns(write, ['deleted'])) {
      const $setOnInsert = { ...(write.update.$setOnInsert as Row), deleted: false };
      write.update = { ...write.update, $setOnInsert };
    }
  }
}
