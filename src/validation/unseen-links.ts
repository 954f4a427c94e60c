// An included link whose target is deleted or hidden reads as null, or is absent from its list. Only
// the database can tell that from a link that the client has removed, so it is asked when one is
// missing, and the input is then read again.
import { narrow } from '../base/filters';
import { idOf, isBlank, type Row } from '../base/values';
import { castIds } from '../mongoose/casting';
import { trustedFind } from '../mongoose/queries';
import {
  idsByTarget,
  linkOf,
  linksOf,
  specOf,
  type FieldNode,
  type StoredLink,
} from '../schema/fields';
import { boundCallerOf, readableRows, resolveReads } from '../schema/rules';
import { linkedIdOf } from './as-sent';
import { sessionOfRun } from './checks';
import { mayRead } from './guards';
import type { Origin, ValidationRun } from './shape';

const linkKey = ({ path }: FieldNode, id: unknown): string => `${path} ${idOf(id)}`;

/** Whether a stored link that the input lacks is one that the caller could not see. */
export function isUnseen(origin: Origin, stored: unknown, run: ValidationRun): boolean {
  if (isBlank(stored) || !mayRead(origin, run)) return false;
  const key = linkKey(origin.node, stored);
  if (run.unseenLinks) return run.unseenLinks.has(key);
  run.missingLinks ??= new Map();
  if (!run.missingLinks.get(origin)?.add(key)) run.missingLinks.set(origin, new Set([key]));
  return false;
}

/** The given links with the unseen ones among them, and where those now stand. */
export function withUnseenLinks(
  origin: Origin,
  given: unknown[],
  stored: unknown[],
  run: ValidationRun,
): { items: unknown[]; restored: Set<number> } {
  const ids = new Set(given.map(linkedIdOf));
  const missing = [...stored.keys()].filter((position) => !ids.has(linkedIdOf(stored[position])));
  // An include leaves stored nulls out too.
  const unseen = new Set(
    missing.filter((position) =>
      stored[position] === null ? mayRead(origin, run) : isUnseen(origin, stored[position], run),
    ),
  );
  const items = [...given];
  const restored = new Set<number>();
  // A link moves up only as far as the list has become shorter in front of it.
  let [removed, shift] = [stored.length - unseen.size - given.length, 0];
  for (const position of missing) {
    if (unseen.has(position)) {
      const at = Math.min(position - shift, items.length);
      items.splice(at, 0, stored[position]);
      restored.add(at);
    } else if (removed-- > 0) shift++;
  }
  return { items, restored };
}

/** Asks as an include would, with one query for each field and target model. */
export async function findUnseenLinks(run: ValidationRun): Promise<Set<string>> {
  const unseen = new Set<string>();
  for (const [{ model, node }, missing] of run.missingLinks ?? []) {
    const { root } = specOf(model.schema);
    const link = linkOf(root, node) ?? linksOf(root).find((other) => other.node.path === node.path);
    if (!link) continue;
    const caller = run.caller.isScoped
      ? run.caller
      : boundCallerOf(run.documentOf(model) as object);
    const options = { session: sessionOfRun(model, run) ?? null, guard: false };
    const own = { ...link, node } as StoredLink;
    for (const [target, links] of idsByTarget(model, own, [run.storedRowOf(model) as Row])) {
      const ids = links.map(({ id }) => id).filter((id) => missing.has(linkKey(node, id)));
      if (ids.length === 0) continue;
      const among = { _id: { $in: castIds(target.schema.path('_id'), ids) } };
      const call = await resolveReads([target], caller, { session: options.session ?? undefined });
      const query = trustedFind(target, narrow(among, readableRows(target, call)), options);
      const seen = new Set((await query.select('_id').lean<Row[]>()).map(idOf));
      for (const id of ids) if (!seen.has(idOf(id))) unseen.add(linkKey(node, id));
    }
  }
  return unseen;
}
