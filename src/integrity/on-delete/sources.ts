// What a restore does with the logs of the deletions that it takes back.
import { textOf, type Row } from '../../base/values';
import { findRows } from '../../mongoose/collections';
import { relatedModel, softDeletes } from '../../schema/fields';
import { candidatesWithIds, filterOf } from './candidates';
import type { LogEntry } from './change-log';
import { forgetSpent } from './erasure';
import type { Id } from './journal';
import type { CutLink } from './link-values';
import { mendLinks } from './links';
import { groupBy, readFieldsIn } from './models';
import type { Operation } from './operation';
import { markOf } from './take-rows';

/** Each list of deletions once, though every batch of a large restore may name the same. */
async function* sourcesOf(operation: Operation): AsyncGenerator<LogEntry<'sources'>> {
  let previous = '';
  for await (const entry of operation.log.read([operation.id], { kind: 'sources' })) {
    const key = textOf([entry.isWhole, entry.deletions]);
    if (key !== previous) yield entry;
    previous = key;
  }
}

/** The targets of the links as they are now, by id. One that was destroyed is missing. */
async function targetsOf(
  operation: Operation,
  { target, links }: LogEntry<'links'>,
): Promise<Map<string, Row>> {
  const model = relatedModel(operation.model, target);
  const options = readFieldsIn(operation.session, ['deleted', '_deletion']);
  const targets = new Map<string, Row>();
  if (!softDeletes(model.schema)) return targets;
  for (const { where } of candidatesWithIds(
    model,
    links.map(({ id }) => id),
  ))
    for (const row of await findRows(model, filterOf(where), options))
      targets.set(textOf(row._id), row);
  return targets;
}

const isLive = (row: Row | undefined): boolean => !!row && row.deleted !== true;

export async function restoreLinks(operation: Operation): Promise<void> {
  for await (const { deletions } of sourcesOf(operation)) {
    for await (const entry of operation.log.read(deletions, { kind: 'links' }, 'newest first')) {
      operation.hasLinksToMend = true;
      const targets = await targetsOf(operation, entry);
      const links = entry.links.filter(({ id }) => isLive(targets.get(textOf(id))));
      if (links.length > 0) await mendLinks(operation, { ...entry, links });
    }
  }
}

/** Links to rows that another deletion has taken over go to its log. Resolves to the targets that are dealt with. */
async function passLinksOn(operation: Operation, entry: LogEntry<'links'>): Promise<unknown[]> {
  const { _id, links, ...change } = entry;
  const targets = await targetsOf(operation, entry);
  const heirOf = ({ id }: CutLink): Id | undefined => {
    const row = targets.get(textOf(id));
    const heir = row && !isLive(row) ? markOf(row)?.id : undefined;
    return heir?.equals(_id.operation) ? undefined : heir;
  };
  for (const some of groupBy(links.filter(heirOf), (link) => textOf(heirOf(link))).values())
    await operation.onBehalfOf(heirOf(some[0] as CutLink) as Id).record({ ...change, links: some });
  return links
    .filter((link) => heirOf(link) ?? isLive(targets.get(textOf(link.id))))
    .map(({ id }) => id);
}

/** A link is mended once: the restore of another part must not bring it back again. */
export async function forgetSources(operation: Operation): Promise<void> {
  const { log } = operation;
  for await (const { deletions, isWhole } of sourcesOf(operation)) {
    const entries = operation.hasLinksToMend ? log.read(deletions, { kind: 'links' }) : [];
    for await (const entry of entries) {
      const ids = await passLinksOn(operation, entry);
      if (!isWhole && ids.length > 0)
        await log.update({ _id: entry._id }, { $pull: { links: { id: { $in: ids } } } });
    }
    await (isWhole ? log.drop(deletions) : forgetSpent(log, operation.model, deletions));
  }
}
