// A project's migrations, in the order in which they run, and what is wrong with them as a whole.
import fs from 'node:fs';
import path from 'node:path';
import omit from 'lodash/omit';
import { MigrationError, type MigrationObstacle } from '../../base/errors';
import { overlaps } from '../../base/paths';
import type { Row } from '../../base/values';
import { checkMigration } from './files/check-steps';
import { readMigrationFiles, SNAPSHOT_FILE, withoutModuleWrapper } from './files/read-files';
import { checkSnapshot, readSnapshot } from './files/snapshot-file';
import { compareSnapshots, type SnapshotChanges } from './planning/compare';
import type { DefinitionsSnapshot } from './planning/snapshot';
import { plannedNamesOf, withStamps } from './planning/stamps';
import { canonicalText } from './step-values';
import {
  changedPathsOf,
  collectionOfStep,
  isCodeStep,
  type LoadedMigration,
  type MigrationStep,
} from './steps';

function clashOf(a: MigrationStep, b: MigrationStep): string | undefined {
  const collection = collectionOfStep(a);
  if (!collection || collection !== collectionOfStep(b)) return undefined;
  if (!('collection' in a) || !('collection' in b)) return collection;
  const moved = (step: MigrationStep): string[] =>
    'rename' in step || 'drop' in step ? changedPathsOf(step) : [];
  const indexed = (step: MigrationStep): string[] =>
    'createIndex' in step ? Object.keys(step.keys) : [];
  const shared = (some: string[], others: string[]): string | undefined =>
    some.find((one) => others.some((other) => overlaps(one, other)));
  const at =
    shared(changedPathsOf(a), changedPathsOf(b)) ??
    shared(moved(a), indexed(b)) ??
    shared(moved(b), indexed(a));
  return at && `${collection}.${at}`;
}

export class MigrationHistory {
  /** Each after all that it follows; otherwise by name. */
  readonly migrations: LoadedMigration[] = [];
  readonly #ancestors = new Map<LoadedMigration, Set<LoadedMigration>>();

  constructor(
    found: readonly LoadedMigration[],
    readonly snapshot?: DefinitionsSnapshot,
  ) {
    const byName = found.toSorted((a, b) => (a.name < b.name ? -1 : 1));
    const place = (
      migration: LoadedMigration,
      waiting: LoadedMigration[],
    ): Set<LoadedMigration> => {
      const known = this.#ancestors.get(migration);
      if (known) return known;
      const { name, label, after } = migration;
      const refuse = (message: string): never => {
        throw new MigrationError([{ migration: label, message }]);
      };
      const twin = byName.find((other) => other !== migration && other.name === name);
      if (twin) refuse(`${twin.label} has the same name. Remove one of the two.`);
      if (waiting.includes(migration)) refuse('Its "after" leads back to itself.');
      const parents = byName.filter((other) => after?.includes(other.name) ?? other.name < name);
      const ancestors = new Set(parents);
      for (const parent of parents)
        for (const earlier of place(parent, [...waiting, migration])) ancestors.add(earlier);
      this.#ancestors.set(migration, ancestors);
      this.migrations.push(migration);
      return ancestors;
    };
    for (const migration of byName) place(migration, []);
  }

  #follows(later: LoadedMigration, earlier: LoadedMigration): boolean {
    return !!this.#ancestors.get(later)?.has(earlier);
  }

  /** Those that no other follows: one, or one for each branch that was merged since. */
  get latest(): LoadedMigration[] {
    return this.migrations.filter((one) => !this.migrations.some((it) => this.#follows(it, one)));
  }

  /** Two branches that touch one path. A database that has run both is past caring. */
  conflicts(isPending: (migration: LoadedMigration) => boolean = () => true): MigrationObstacle[] {
    return this.migrations.flatMap((later, i) =>
      this.migrations.slice(0, i).flatMap((earlier) => {
        if (this.#follows(later, earlier) || ![earlier, later].some(isPending)) return [];
        const [at] = later.steps.flatMap((a) => earlier.steps.flatMap((b) => clashOf(a, b) ?? []));
        const message =
          `It and ${earlier.label} come from two branches, and both change ${at}. Make its steps ` +
          `fit those of the other, and add '${earlier.name}' to its "after".`;
        return at ? [{ migration: later.label, message }] : [];
      }),
    );
  }

  /** The migrations that others or the snapshot name, and that are not there. */
  lost(isRecorded: (name: string) => boolean = () => false): MigrationObstacle[] {
    const named = new Set([
      ...(this.snapshot ? plannedNamesOf(this.snapshot) : []),
      ...this.migrations.flatMap(({ after = [] }) => after),
    ]);
    const message =
      `It was planned, but is missing. Put it back; or, to take it back, restore ${SNAPSHOT_FILE} ` +
      'as it was before, and remove the name from any "after".';
    return [...named]
      .filter((name) => !isRecorded(name) && !this.migrations.some((it) => it.name === name))
      .map((migration) => ({ migration, message }));
  }

  /** The collections of steps that no model has or had. They may be mistyped. */
  strayCollections(
    isPending: (migration: LoadedMigration) => boolean,
  ): { migration: string; collection: string }[] {
    if (!this.snapshot) return [];
    const known = [
      ...Object.values(this.snapshot.models).map(({ collection }) => collection),
      ...this.migrations.flatMap(({ steps }) =>
        steps.filter((step) => !('collection' in step)).map(collectionOfStep),
      ),
    ];
    return this.migrations
      .filter(isPending)
      .flatMap(({ label, steps }) =>
        [...new Set(steps.flatMap((step) => collectionOfStep(step) ?? []))]
          .filter((collection) => !known.includes(collection))
          .map((collection) => ({ migration: label, collection })),
      );
  }

  /** What leads from the snapshot to `next`, and no migration has yet. */
  changesUpTo(next: DefinitionsSnapshot): SnapshotChanges {
    if (!this.snapshot) return { steps: [], remarks: [] };
    const { steps, remarks } = compareSnapshots(this.snapshot, next);
    // After a merge the snapshot may be that of one branch, while the other has its migration.
    const { latest } = this;
    const onBranches = this.migrations
      .filter((one) => latest.some((it) => it !== one && !this.#follows(it, one)))
      .flatMap((migration) => migration.steps.filter((step) => !isCodeStep(step)));
    const gistOf = (step: MigrationStep): string =>
      canonicalText(omit(step, 'value', 'values', 'plain'));
    const covered = onBranches.map(gistOf);
    const open = steps.filter((step) => !covered.includes(gistOf(step)));
    // A sync is the same whatever it is for, so it is covered only along with its cause.
    const syncs = open.length > 0 ? steps.filter((it) => 'sync' in it && !open.includes(it)) : [];
    return {
      steps: [...open, ...syncs],
      remarks: open.length > 0 || steps.length === 0 ? remarks : [],
    };
  }

  isSnapshotOf(next: DefinitionsSnapshot): boolean {
    return (
      !!this.snapshot &&
      canonicalText(withStamps(next, this.snapshot)) === canonicalText(this.snapshot)
    );
  }
}

export async function readHistory(dir: string): Promise<MigrationHistory> {
  if (!fs.statSync(dir, { throwIfNoEntry: false })?.isDirectory()) {
    const message = `There is no folder of migrations at ${path.resolve(dir)}. Name the right one, or start it with "modeldef migrate plan".`;
    throw new MigrationError([{ message }]);
  }
  const snapshot = readSnapshot(path.resolve(dir, SNAPSHOT_FILE));
  return new MigrationHistory(await readMigrationFiles(dir), snapshot);
}

export function historyOfList(list: readonly unknown[], snapshot: unknown): MigrationHistory {
  const migrations = list.map((entry, i) => {
    const { name } = (entry ?? {}) as Row;
    const content = withoutModuleWrapper(entry);
    const given = name ?? (content as Row | undefined)?.name;
    if (typeof given === 'string' && given !== '')
      return { ...checkMigration(content, given, given), isFromList: true };
    const message = `Entry ${i + 1} of "migrations" has no "name". Give it that of its file, without the extension.`;
    throw new MigrationError([{ message }]);
  });
  const checked =
    snapshot === undefined ? undefined : checkSnapshot(withoutModuleWrapper(snapshot), 'snapshot');
  return new MigrationHistory(migrations, checked);
}
