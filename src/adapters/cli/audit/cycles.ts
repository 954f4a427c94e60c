// Rows that are their own ancestors through a reference that is `acyclic`.

import { counted, MAX_EXAMPLES } from '../../../base/wording';
import { ownReferencesOf } from '../../../integrity/on-delete';
import { checkedLinksOf, rowsOnCycles } from '../../../integrity/references';
import { whileWaiting } from '../output';
import type { Audit, Damage } from './damage';

export const auditCycles: Audit = async (model, { signal }) => {
  const own = ownReferencesOf(model);
  const found: Damage[] = [];
  for (const checked of checkedLinksOf(model)) {
    const { link, isAcyclic } = checked;
    if (!isAcyclic || !own.includes(link)) continue;
    const ids = await whileWaiting(`${model.modelName}: cycles`, rowsOnCycles(checked, signal));
    if (ids.length === 0) continue;
    found.push({
      kind: 'cycle',
      model: model.modelName,
      path: link.path,
      count: ids.length,
      ids: ids.slice(0, MAX_EXAMPLES),
      message: `${counted(ids.length, 'row')} whose "${link.path}" leads back to the row itself.`,
    });
  }
  return found;
};
