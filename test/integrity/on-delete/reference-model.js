// The rules of `onDelete`, written plainly over rows in memory, for the property test to compare with.
const listOf = (value) => [value ?? []].flat();

class ReferenceModel {
  /** Each is `{ model, id, fields, deleted, takenBy: { deletion, depth } }`. */
  rows = [];

  constructor(definitions) {
    this.definitions = definitions;
  }

  live = (model) => this.rows.filter((row) => !row.deleted && (!model || row.model === model));
  stepsOf = (model) => this.definitions[model].onDelete?.clean ?? [];
  pointsAt = (row, path, target) => listOf(row.fields[path]).includes(target.id);

  isLinked({ ref, path }, from, row) {
    return ref
      ? row.model === ref && this.pointsAt(row, path, from)
      : this.pointsAt(from, path, row);
  }

  isOrphan(target) {
    const others = this.live().filter((row) => row !== target);
    return !others.some((row) =>
      Object.keys(row.fields).some((path) => this.pointsAt(row, path, target)),
    );
  }

  refuses(row) {
    const only = this.definitions[row.model].onDelete?.errorOnReferenced?.only ?? [];
    const blocks = (other) =>
      Object.keys(other.fields).some((path) => this.pointsAt(other, path, row));
    const isFallback = this.stepsOf(row.model).some(({ to }) => to?.name === row.fields.name);
    return isFallback || only.flatMap(this.live).some(blocks);
  }

  /** Returns whether it was allowed. */
  delete(roots) {
    const before = structuredClone(this.rows);
    const refusers = this.live().filter((row) => this.refuses(row));
    this.take(
      roots.filter((row) => !row.deleted),
      { cuts: [], isSingle: roots.length === 1 },
      0,
    );
    if (refusers.every((row) => !row.deleted)) return true;
    this.rows = before;
    return false;
  }

  take(rows, deletion, depth) {
    if (rows.length === 0) return;
    for (const row of rows) Object.assign(row, { deleted: true, takenBy: { deletion, depth } });
    for (const step of this.stepsOf(rows[0].model)) {
      const reached = this.live().filter((row) =>
        rows.some((from) => this.isLinked(step, from, row)),
      );
      if (step.action)
        for (const row of reached) for (const from of rows) this.cut(step, row, from, deletion);
      else
        this.take(
          reached.filter((row) => !step.orphansOnly || this.isOrphan(row)),
          deletion,
          depth + 1,
        );
    }
  }

  cut({ path, to }, row, from, deletion) {
    if (!this.pointsAt(row, path, from)) return;
    const value = row.fields[path];
    const standIn = to && this.live(from.model).find(({ fields }) => fields.name === to.name)?.id;
    row.fields[path] = Array.isArray(value) ? value.filter((id) => id !== from.id) : standIn;
    deletion.cuts.push({ row: row.id, path, id: from.id, standIn });
  }

  restore(root) {
    if (!root.deleted) return;
    const { deletion, depth } = root.takenBy;
    const taken = this.rows.filter((row) => row.takenBy?.deletion === deletion);
    const back = new Set(depth === 0 && deletion.isSingle ? taken : [root]);
    for (const from of back) {
      const steps = this.stepsOf(from.model).filter(({ action }) => !action);
      for (const row of taken.filter(({ takenBy }) => takenBy.depth === from.takenBy.depth + 1))
        if (steps.some((step) => this.isLinked(step, from, row))) back.add(row);
    }
    for (const row of back) Object.assign(row, { deleted: false, takenBy: undefined });
    deletion.cuts = deletion.cuts.filter((cut) => this.find(cut.id).deleted || this.mend(cut));
  }

  mend({ row, path, id, standIn }) {
    const { fields } = this.find(row);
    if (Array.isArray(fields[path])) fields[path] = [...new Set([...fields[path], id])];
    else if (fields[path] === standIn) fields[path] = id;
  }

  find = (id) => this.rows.find((row) => row.id === id);

  /** The value at the end of a path of single references, where every row on the way is live. */
  follow(row, [key, ...rest]) {
    if (rest.length === 0) return row.fields[key];
    const next = this.find(row.fields[key]);
    return next && !next.deleted ? this.follow(next, rest) : undefined;
  }
}

module.exports = { ReferenceModel };
