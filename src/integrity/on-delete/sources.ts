// What a restore does with the logs of the deletions that it takes back.
import { textOf } from '../../base/values';
import { findRows, fromPrimary, rawCollection } from '../../mongoose/collections';
import { relatedModel } from '../../schema/fields';
import { candidatesWithIds, filterOf } from './candidates';
import type { Id, LogEntry } from './change-log';
import type { CutLink } from './link-values';
import { mendLinks } from './links';
import type { Operation } from './operation';

/** Each list of deletions once, though every batch of a large restore may name the same. */
async function* sourcesOf(operation: Operation): AsyncGenerator<LogEntry<'sources'>> {
  let previous = '';
  for await (const entry of operation.log.read([operation.id], { kind: 'sources' })) {
    const key = textOf([entry.isWhole, entry.deletions]);
    if (key !== previous) yield entry;
    previous = key;
  }
}

async function linksToLiveRows(
  operation: Operation,
  { target, links }: LogEntry<'links'>,
): Promise<CutLink[]> {
  const model = relatedModel(operation.model, target);
  const options = { ...fromPrimary(operation.session), projection: { _id: 1 } };
  const live = new Set<string>();
  for (const { where } of candidatesWithIds(
    model,
    links.map(({ id }) => id),
  )) {
    for (const { _id } of await findRows(model, { ...filterOf(where), deleted: false }, options))
      live.add(textOf(_id));
  }
  return links.filter(({ id }) => live.has(textOf(id)));
}

export async function restoreLinks(operation: Operation): Promise<void> {
  for await (const { deletions } of sourcesOf(operation)) {
    for await (const entry of operation.log.read(deletions, { kind: 'links' }, 'newest first')) {
      const links = await linksToLiveRows(operation, entry);
      if (links.length > 0) await mendLinks(operation, { ...entry, links });
    }
  }
}

/** Drops the log of a deletion once none of its rows is deleted any more. */
export async function forgetIfSpent(operation: Operation, deletion: Id): Promise<void> {
  const options = { ...fromPrimary(operation.session), projection: { _id: 1 } };
  for await (const { model, where } of operation.log.read([deletion], { kind: 'rows' })) {
    const filter = { ...filterOf(where), deleted: true, '_deletion.id': deletion };
    if (await rawCollection(relatedModel(operation.model, model)).findOne(filter, options)) return;
  }
  await operation.log.drop([deletion]);
}

/** A link is mended once: the restore of another part must not bring it back again. */
export async function forgetSources(operation: Operation): Promise<void> {
  const { log } = operation;
  for await (const { deletions, isWhole } of sourcesOf(operation)) {
    await operation.confirm();
    if (isWhole) {
      await log.drop(deletions);
      continue;
    }
    for await (const entry of log.read(deletions, { kind: 'links' })) {
      const links = await linksToLiveRows(operation, entry);
      if (links.length > 0)
        await log.dropLinks(
          entry,
          links.map(({ id }) => id),
        );
    }
    for (const deletion of deletions) await forgetIfSpent(operation, deletion);
  }
}
