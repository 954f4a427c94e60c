// The snapshot says which migration took care of each change, so that a lost file is noticed. It
// says so on the line that changed: one list of them all would conflict in every merge.
import { isDeepStrictEqual } from 'node:util';
import type { DefinitionsSnapshot, Planned } from './snapshot';

const SECTIONS = ['fields', 'derived', 'indexes', 'unique'] as const;

/** Each entry that can carry a stamp, by a key that is the same in every snapshot. */
function stampedEntriesOf({ models }: DefinitionsSnapshot): Map<string, Planned> {
  return new Map(
    Object.entries(models).flatMap(([name, model]) =>
      SECTIONS.flatMap((section) =>
        Object.entries<Planned>(model[section] ?? {}).map(
          ([key, entry]) => [`${name} ${section} ${key}`, entry] as const,
        ),
      ),
    ),
  );
}

export function plannedNamesOf(snapshot: DefinitionsSnapshot): string[] {
  const all = [snapshot, ...Object.values(snapshot.models), ...stampedEntriesOf(snapshot).values()];
  return all.flatMap(({ plannedIn }) => plannedIn ?? []);
}

const isSameEntry = (a: Planned, b: Planned): boolean =>
  isDeepStrictEqual({ ...a, plannedIn: '' }, { ...b, plannedIn: '' });

/** `next` with the stamps of `previous`, and with that of `migration` on one thing that changed. */
export function withStamps(
  next: DefinitionsSnapshot,
  previous: DefinitionsSnapshot,
  migration?: string,
): DefinitionsSnapshot {
  const stamped = JSON.parse(JSON.stringify(next)) as DefinitionsSnapshot;
  const carry = (entry: Planned, old: Planned | undefined): void => {
    if (old?.plannedIn) entry.plannedIn = old.plannedIn;
  };
  const before = stampedEntriesOf(previous);
  const changed: Planned[] = [];
  for (const [key, entry] of stampedEntriesOf(stamped)) {
    const old = before.get(key);
    if (!old || !isSameEntry(old, entry)) changed.push(entry);
    carry(entry, old);
  }
  for (const [name, model] of Object.entries(stamped.models)) {
    const old = previous.models[name];
    carry(model, old);
    if (!isDeepStrictEqual(model, old)) changed.push(model);
  }
  carry(stamped, previous);
  if (migration) (changed[0] ?? stamped).plannedIn = migration;
  return stamped;
}
