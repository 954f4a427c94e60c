// Works out the steps that take one model's stored fields from an earlier snapshot to a later one.
import { isDeepStrictEqual } from 'node:util';
import sortBy from 'lodash/sortBy';
import { MigrationError } from '../../../base/errors';
import { ANY_KEY, isWithin, joinPath, overlaps, parentOf } from '../../../base/paths';
import { didYouMean } from '../../../base/suggest';
import { textOf, type Row } from '../../../base/values';
import {
  elementsAround,
  IF_PRESENT,
  indexPathOf,
  innermostTypeOf,
  isEverySegment,
  listDepthOf,
  movedPath,
  valuesPathOf,
} from '../step-paths';
import type { FieldStep } from '../steps';
import type { FieldSnapshot, ModelSnapshot } from './snapshot';

/** A field of the earlier snapshot, on its way. */
interface OldField {
  readonly origin: string;
  readonly field: FieldSnapshot;
  /** Where the steps so far have left it. */
  path: string;
  /** The path that it has yet to be renamed to. */
  bound?: string;
  /** Whether it is dropped, or is part of a value that no longer has fields. */
  isGone?: boolean;
}

const hasParts = (type: string): boolean => ['Object', 'Map'].includes(innermostTypeOf(type));
const depthOf = (path: string): number => path.split('.').length;

export class FieldPlanner {
  /** Renames and conversions, parents first, since each changes the paths of its parts. */
  readonly #reshaping: FieldStep[] = [];
  readonly #values: FieldStep[] = [];
  readonly #old: OldField[];
  readonly #kept = new Set<OldField>();
  readonly #added: [string, FieldSnapshot][] = [];
  /** The paths whose stored parts were of no declared type. */
  readonly #untyped: string[] = [];
  /** The paths that take a field from another object. */
  readonly #arrivals: string[] = [];
  readonly #on: { collection: string; where?: Row };
  readonly remarks: string[] = [];

  constructor(
    private readonly model: string,
    private readonly before: ModelSnapshot,
    private readonly after: ModelSnapshot,
    /** The fields of other models in the same collection, which must stay. */
    private readonly shared: readonly string[],
  ) {
    this.#on = { collection: after.collection, ...(after.where && { where: after.where }) };
    this.#old = Object.entries(before.fields).map(([path, field]) => ({
      origin: path,
      path,
      field,
    }));
  }

  plan(): FieldStep[] {
    const fields = sortBy(Object.entries(this.after.fields), ([path]) => depthOf(path));
    for (const [path, field] of fields) this.#findSource(path, field);
    for (const [path, field] of fields) this.#planField(path, field);
    const removed = this.#old.filter((old) => !this.#kept.has(old));
    this.#askAboutRenames(removed.filter((old) => !old.isGone));
    const drops = sortBy(removed, ({ path }) => depthOf(path)).flatMap((old) => this.#drop(old));
    return [...this.#reshaping, ...this.#values, ...drops];
  }

  /** The path that a field of the later snapshot had, as far as its renamed parents tell. */
  #originOf(path: string): string {
    const moved = this.#old.findLast(
      ({ bound }) => bound && isWithin(parentOf(path), indexPathOf(bound)),
    );
    return moved
      ? movedPath(path, indexPathOf(moved.bound ?? ''), indexPathOf(moved.origin))
      : path;
  }

  #findSource(path: string, { renamedFrom, keeps }: FieldSnapshot): void {
    const at = (origin: string): OldField | undefined =>
      this.#old.find((old) => indexPathOf(old.origin) === origin);
    const keeper = keeps && this.#old.find(({ field }) => field.keeps === keeps);
    if (keeper && keeper.origin !== path) keeper.bound = path;
    if (!renamedFrom) return;
    const own = at(this.#originOf(indexPathOf(path)));
    // The key may stay in a definition after its migration is written.
    if (own?.field.renamedFrom === renamedFrom) return;
    const named = indexPathOf(renamedFrom);
    const sibling = this.#originOf(joinPath(parentOf(indexPathOf(path)), named));
    const isFree = (old?: OldField): boolean => !!old && !this.after.fields[old.origin];
    const candidates = [at(named), at(this.#originOf(named)), at(sibling)];
    const source = candidates.find(isFree) ?? candidates.find((old) => old);
    if (source === own && own) return;
    if (!source && own) {
      this.remarks.push(
        `${this.model}: "renamedFrom" on "${path}" comes too late, since the snapshot has no "${named}" ` +
          'any more. If a migration that has yet to run drops it, take that plan back.',
      );
      return;
    }
    if (!source) {
      const known = this.#old.map(({ origin }) => indexPathOf(origin));
      const mend = didYouMean(named, known) ?? 'Give its earlier path, or remove the key.';
      this.#refuse(path, `the last snapshot has no such field. ${mend}`);
    }
    if (source.bound) this.#refuse(path, `so is "${source.bound}". Copy it in a step of code.`);
    source.bound = path;
    if (parentOf(source.origin) !== parentOf(path)) this.#arrivals.push(path);
  }

  #refuse(path: string, reason: string): never {
    const from = this.after.fields[path]?.renamedFrom;
    const message = `${this.model}: "${path}" is renamed from "${from}", but ${reason}`;
    throw new MigrationError([{ message }]);
  }

  #partsOf(path: string): OldField[] {
    return this.#old.filter((old) => !old.isGone && isWithin(old.path, path));
  }

  #rename({ path: from }: OldField, to: string): void {
    this.#reshaping.push({ ...this.#on, model: this.model, rename: from, to });
    for (const old of this.#partsOf(from)) old.path = movedPath(old.path, from, to);
  }

  #move(source: OldField, to: string): void {
    const elements = elementsAround(to);
    if (elementsAround(source.path) !== elements)
      this.#refuse(
        to,
        'no rename leads into or out of an array or a Map. Remove the key, and move the values in a step of code.',
      );
    // A field that stands in the way, as in a swap, waits under a name of its own.
    this.#park((old) => overlaps(old.path, to) && old.path !== old.bound, elements);
    if (source.path !== to) {
      const occupant = this.#partsOf(to).find((old) => old.path === to);
      if (occupant && this.#hasLostParts(occupant)) this.#reshaping.push(...this.#drop(occupant));
      // A row that holds both values stops the rename. One that holds only this keeps it.
      else if (occupant) this.#untyped.push(to);
      for (const old of this.#partsOf(to)) old.isGone = true;
      this.#rename(source, to);
    }
    source.bound = undefined;
  }

  #park(isInTheWay: (old: OldField) => boolean, elements: string): void {
    for (const old of this.#old) {
      if (!old.bound || !isInTheWay(old) || elementsAround(old.path) !== elements) continue;
      const name = indexPathOf(old.path).replaceAll('.', '_');
      this.#rename(old, joinPath(elements, `_moving_${name}`));
    }
  }

  /** Whether it is what is left of an object, once fields have moved out. */
  #hasLostParts({ origin, path }: OldField): boolean {
    return this.#old.some((old) => isWithin(old.origin, origin) && !isWithin(old.path, path));
  }

  #drop({ path, origin, field, isGone }: OldField): FieldStep[] {
    if (isGone || this.shared.some((other) => overlaps(other, path))) return [];
    for (const old of this.#partsOf(path)) old.isGone = true;
    const isTimestamp = field.keeps === 'createdAt' || field.keeps === 'updatedAt';
    const isDerived = !!this.before.derived?.[origin]?.sync || (!!field.keeps && !isTimestamp);
    return [{ ...this.#on, model: this.model, drop: path, ...(isDerived && { derived: true }) }];
  }

  #predecessorOf(path: string, { type }: FieldSnapshot): OldField | undefined {
    const old = this.#old.find((it) => it.path === path && !it.isGone && !it.bound);
    if (!old || old.field.type === type) return old;
    const isLeaving = (part: OldField): boolean =>
      isWithin(part.path, path) && !isWithin(part.bound ?? path, path);
    this.#park(isLeaving, elementsAround(path));
    if (hasParts(type) || type === 'Mixed' || !this.#hasLostParts(old)) return old;
    this.#reshaping.push(...this.#drop(old));
    return undefined;
  }

  #planField(path: string, field: FieldSnapshot): void {
    const source = this.#old.find(({ bound }) => bound === path);
    if (source) this.#move(source, path);
    const old = this.#predecessorOf(path, field);
    if (old) this.#kept.add(old);
    else this.#added.push([path, field]);

    const isUntyped = this.#untyped.some((parent) => isWithin(path, parent));
    const isConverted = isUntyped || (!!old && old.field.type !== field.type);
    if (isConverted) this.#convert(path, field, old);
    if (field.keeps) return;
    if (old || isUntyped) this.#planEnum(path, field, isConverted ? undefined : old?.field);
    const isFilled = !this.after.derived?.[path] && this.#planFill(path, field, old?.field);
    if (field.hash && (isFilled || ((old || isUntyped) && !old?.field.hash)))
      this.#values.push({ ...this.#on, hash: valuesPathOf(path, field.type) });
    if (old?.field.hash && !field.hash)
      this.remarks.push(`${this.model}: "${path}" keeps its hashes, which cannot be turned back.`);
  }

  #convert(path: string, { type, required }: FieldSnapshot, old?: OldField): void {
    const oldType = old?.field.type ?? 'Mixed';
    const [from, to] = [valuesPathOf(path, oldType), valuesPathOf(path, type)];
    const keepsParts = hasParts(type) && innermostTypeOf(type) === innermostTypeOf(oldType);
    for (const part of this.#partsOf(path).filter((it) => it !== old)) {
      part.path = movedPath(part.path, from, to);
      if (!keepsParts && !part.bound) part.isGone = true;
    }
    if (hasParts(type) && !keepsParts) this.#untyped.push(path);
    if (type === 'Mixed') return;
    const on = { ...this.#on, model: this.model };
    if (this.after.derived?.[path]?.sync)
      this.#reshaping.push({ ...on, drop: path, derived: true });
    else this.#reshaping.push({ ...on, convert: path, to: type, ...(required && { required }) });
  }

  #planEnum(path: string, field: FieldSnapshot, old?: FieldSnapshot): void {
    const { enum: allowed, type, required } = field;
    const gone = old?.enum?.filter((value) => !allowed?.includes(value));
    if (!allowed || gone?.length === 0) return;
    this.#values.push({
      ...this.#on,
      map: valuesPathOf(path, type),
      values: Object.fromEntries((gone ?? []).map((value) => [textOf(value), undefined])),
      allowed,
      ...((required ?? field.states) && listDepthOf(type) === 0 && { required: true }),
    });
  }

  /** Says whether it added a step. */
  #planFill(path: string, field: FieldSnapshot, old?: FieldSnapshot): boolean {
    if (path === '_id' || path.endsWith(ANY_KEY)) return false;
    const { type, enum: allowed } = field;
    const required = field.required ?? field.states;
    const isNewlyRequired = !!required && !(old?.required ?? old?.states);
    const isNewDefault = !isDeepStrictEqual(field.default, old?.default);
    const isAffected = isNewlyRequired || this.#mayShowAnew(path);
    const lostItsDefault = (!!old?.computed || old?.default !== undefined) && !field.computed;
    const isNeeded =
      field.default === undefined
        ? required && !field.computed && (isAffected || lostItsDefault)
        : isNewDefault || isAffected;
    if (!isNeeded) return false;
    const segments = path.split('.').map((segment, i, all) => {
      const parent = i < all.length - 1 && this.after.fields[all.slice(0, i + 1).join('.')];
      const isSubdocument = parent && parent.type === 'Object' && !parent.nested;
      return isSubdocument && !isEverySegment(segment) ? segment + IF_PRESENT : segment;
    });
    // A required list that is absent reads as an empty one.
    const value = field.default === undefined && listDepthOf(type) > 0 ? [] : field.default;
    this.#values.push({
      ...this.#on,
      fill: segments.join('.'),
      value,
      type,
      ...(allowed && value === undefined && { allowed }),
      ...(required && { required }),
    });
    return true;
  }

  /** Whether rows that lacked the subdocument around a field may now have it, or have no need to. */
  #mayShowAnew(path: string): boolean {
    const parent = parentOf(path);
    if (!parent || this.after.fields[parent]?.type !== 'Object') return false;
    const was = this.#old.find((old) => old.path === parent && !old.isGone)?.field;
    if (this.after.fields[parent].nested)
      return (!!was && !was.nested) || this.#mayShowAnew(parent);
    return this.#arrivals.some((to) => isWithin(parentOf(to), parent));
  }

  #askAboutRenames(removed: OldField[]): void {
    for (const { origin, path, field } of removed.filter((old) => !old.field.keeps)) {
      for (const [added, { type, keeps }] of this.#added) {
        if (keeps || type !== field.type || elementsAround(added) !== elementsAround(path))
          continue;
        this.remarks.push(
          `${this.model}: was "${indexPathOf(origin)}" renamed to "${indexPathOf(added)}"? If so, give ` +
            `it "renamedFrom": "${indexPathOf(origin)}", and plan again.`,
        );
      }
    }
  }
}
