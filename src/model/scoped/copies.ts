// A rule may read a cached field, such as a task's copy of its project's team. The system fills it
// in later, so a write is tested with the value that it will then have.
import { overlaps } from '../../base/paths';
import type { Row } from '../../base/values';
import {
  derive,
  derivedFieldsOf,
  followsChanges,
  type Changes,
  type DerivedField,
} from '../../integrity/cache';
import type { AnyModel, Session } from '../../mongoose/types';
import { isSystemField, specOf } from '../../schema/fields';

/** A getter may read any field. */
function inputsOf(model: AnyModel, { inputs }: DerivedField): readonly string[] {
  if (inputs) return inputs;
  return [...specOf(model.schema).root.fields.values()]
    .filter(({ kind, path }) => kind !== 'virtual' && !isSystemField(model.schema, path))
    .map(({ path }) => path);
}

/** The cached fields among some paths, and those that they are made from in turn. */
export class Copies {
  readonly #fields: DerivedField[] = [];
  /** The given paths, and all that their values follow from. */
  readonly paths: string[];

  constructor(
    private readonly model: AnyModel,
    paths: readonly string[],
  ) {
    this.paths = [...paths];
    for (const field of derivedFieldsOf(model).toReversed()) {
      if (!this.paths.some((path) => overlaps(path, field.name))) continue;
      this.#fields.push(field);
      this.paths.push(...inputsOf(model, field));
    }
  }

  get isEmpty(): boolean {
    return this.#fields.length === 0;
  }

  /** Fills them in a plain row: all in a new one, or else those that follow from the `written` paths. */
  async fill(row: Row, session: Session, written?: string[]): Promise<Row> {
    const isStale = (field: DerivedField): boolean =>
      !written ||
      (field.inputs?.some((input) => written.some((path) => overlaps(path, input))) ?? field.sync);
    const isDue = (field: DerivedField, _row: Row, changes: Changes): boolean =>
      this.#fields.includes(field) && (isStale(field) || followsChanges(field, changes));
    if (!this.isEmpty) await derive(this.model, [row], isDue, session);
    return row;
  }
}
