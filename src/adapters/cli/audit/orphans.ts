import { counted, MAX_EXAMPLES } from '../../../base/wording';
import { findOrphans } from '../../../integrity/on-delete';
import { showProgress } from '../output';
import type { Audit, Damage } from './damage';

/** Live rows under a deleted row that cascades to them. A discriminator's rows are its base's too. */
export const auditOrphans: Audit = async (model, { signal }) => {
  if (model.baseModelName) return [];
  const found = new Map<
    string,
    Required<Pick<Damage, 'path' | 'count' | 'ids'>> & { parent: string }
  >();
  showProgress(`${model.modelName}: orphans`);
  for await (const { step, ids } of findOrphans(model)) {
    signal.throwIfAborted();
    if (ids.length === 0) continue;
    const parent = step.owner.modelName;
    const path = step.paths.map((own) => (step.foreign ? own : `${parent}.${own}`)).join(', ');
    const tally = found.get(step.key) ?? { parent, path, count: 0, ids: [] };
    tally.count += ids.length;
    tally.ids.push(...ids.slice(0, MAX_EXAMPLES - tally.ids.length));
    found.set(step.key, tally);
  }
  return [...found.values()].map(({ parent, ...tally }) => ({
    kind: 'orphan',
    model: model.modelName,
    ...tally,
    message: `${counted(tally.count, 'live row')} under a deleted ${parent}, through "${tally.path}".`,
  }));
};
