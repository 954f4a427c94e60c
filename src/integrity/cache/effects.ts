// What a write can mean for derived fields, told from the write alone.
import { isWithin } from '../../base/paths';
import { mayChange, pathsWrittenBy } from '../../mongoose/writes/aftermath';
import { isSoftDelete, type Write } from '../../mongoose/writes/write';
import { isMadeFrom, type DerivedField } from './derived';
import type { Follower } from './followers';

const mayCreate = (write: Write): boolean => write.kind === 'insert' || !!write.options.upsert;

export function mayRestore(write: Write): boolean {
  if (write.kind !== 'update' || !mayChange(pathsWrittenBy(write), 'deleted')) return false;
  return !isSoftDelete(write);
}

/** Whether the write can change what the field is made from, in a row that exists. */
export function changesInputs(write: Write, field: DerivedField): boolean {
  if (write.kind === 'insert' || write.kind === 'destroy') return false;
  const changed = pathsWrittenBy(write);
  return changed?.some((path) => isMadeFrom(field, path)) ?? true;
}

/** The fields that may be out of date in the write's rows, once it is done. */
export function fieldsStaledBy(write: Write, fields: readonly DerivedField[]): DerivedField[] {
  if (write.kind === 'destroy') return [];
  // Most copies are not kept up while their rows are deleted.
  if (mayCreate(write) || mayRestore(write)) return [...fields];
  const replacesParent = ({ name }: DerivedField): boolean =>
    !!pathsWrittenBy(write)?.some((path) => path !== name && isWithin(name, path));
  return fields.filter(
    (field) =>
      replacesParent(field) || ((field.sync || !!field.inputs) && changesInputs(write, field)),
  );
}

export function concerns(write: Write, { reads }: Follower): boolean {
  const changed = pathsWrittenBy(write);
  return mayCreate(write) || !reads || reads.some((path) => mayChange(changed, path));
}

/** Whether the write can take a row from the rows that a reverse relation finds it by. */
export function mayDetach(write: Write, { foreignPath }: Follower): boolean {
  if (write.kind === 'insert' || foreignPath === '_id') return false;
  return mayChange(pathsWrittenBy(write), foreignPath);
}
