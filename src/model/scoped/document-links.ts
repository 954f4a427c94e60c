// The links that a caller has given to a document.
import pick from 'lodash/pick';
import type { Row } from '../../base/values';
import {
  canRedirect,
  checkedLinksOf,
  confirmInsert,
  linksAdded,
  type CheckedLink,
  type NewLink,
} from '../../integrity/references';
import { modelOf } from '../../mongoose/documents';
import { storedRowOf } from '../../mongoose/population';
import type { AnyDocument, AnyModel, Session } from '../../mongoose/types';
import type { FieldNode } from '../../schema/fields';
import { boundCallerOf, isCallerDefault, topLevelOf, type Caller } from '../../schema/rules';

/** The checked references that a change of these fields can make lead elsewhere. */
export const referencesAmong = (
  checked: readonly CheckedLink[],
  changed: FieldNode[],
): CheckedLink[] => checked.filter((it) => changed.some(({ path }) => canRedirect(path, it)));

/** The links that a row has gained, but for those that its caller's defaults made. */
export function linksGivenTo(
  row: Row,
  references: CheckedLink[],
  caller: Caller | undefined,
  stored?: Row,
): NewLink[] {
  if (references.length === 0) return [];
  return linksAdded(references, stored, row).filter(
    ({ checked: { link }, id }) => !isCallerDefault(link.node, id, caller),
  );
}

/** `changed` are the fields in which the caller has made it differ from its `stored` row. */
export function linksSetIn(doc: AnyDocument, changed: FieldNode[], stored?: Row): NewLink[] {
  const references = referencesAmong(checkedLinksOf(modelOf(doc), boundCallerOf(doc)), changed);
  if (references.length === 0) return [];
  const own = storedRowOf(doc);
  // The document may be stale, or partly selected.
  const after = stored ? { ...stored, ...pick(own, topLevelOf(doc.directModifiedPaths())) } : own;
  return linksGivenTo(after, references, boundCallerOf(doc), stored);
}

interface Insertion {
  links: NewLink[];
  /** The ids of the rows that were stored, once the insert has ended or failed. */
  storedIds: () => unknown[];
  session?: Session;
}

/** Runs the inserts, and confirms the links of all rows together, even if only some were stored. */
export async function confirmingLinks<Result>(
  model: AnyModel,
  { links, storedIds, session }: Insertion,
  insert: () => Promise<Result>,
): Promise<Result> {
  if (links.length === 0) return insert();
  const confirm = (): Promise<void> => confirmInsert(model, links, storedIds(), session);
  const result = await insert().catch(async (error: unknown) => {
    if (!session?.inTransaction()) await confirm();
    throw error;
  });
  await confirm();
  return result;
}
