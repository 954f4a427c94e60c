// The links that a caller has given to a document.
import pick from 'lodash/pick';
import type { Row } from '../../base/values';
import { canRedirect, checkedLinksOf, linksAdded, type NewLink } from '../../integrity/references';
import { modelOf } from '../../mongoose/documents';
import { storedRowOf } from '../../mongoose/population';
import type { AnyDocument } from '../../mongoose/types';
import type { FieldNode } from '../../schema/fields';
import { boundCallerOf, isCallerDefault, topLevelOf } from '../../schema/rules';

/** `changed` are the fields in which the caller has made it differ from its `stored` row. */
export function linksSetIn(doc: AnyDocument, changed: FieldNode[], stored?: Row): NewLink[] {
  const checked = checkedLinksOf(modelOf(doc), boundCallerOf(doc));
  if (checked.length === 0) return [];
  const paths = changed.map(({ path }) => path);
  const references = checked.filter((it) => paths.some((path) => canRedirect(path, it)));
  if (references.length === 0) return [];
  const own = storedRowOf(doc);
  // The document may be stale, or partly selected.
  const after = stored ? { ...stored, ...pick(own, topLevelOf(doc.directModifiedPaths())) } : own;
  return linksAdded(references, stored, after).filter(
    ({ checked: { link }, id }) => !isCallerDefault(link.node, id, boundCallerOf(doc)),
  );
}
