// The stored fields whose values we work out: cached copies, and the words of prefix keywords.
import set from 'lodash/set';
import unset from 'lodash/unset';
import type { Schema } from 'mongoose';
import { DefinitionError } from '../../base/errors';
import type { Filter } from '../../base/filters';
import { oncePer } from '../../base/memo';
import { overlaps } from '../../base/paths';
import { isList, type Row } from '../../base/values';
import type { AnyModel, Session } from '../../mongoose/types';
import { wordFieldsOf, WORDS, wordsOfRow } from '../../read/search';
import {
  copyRouteOf,
  findModel,
  liveOrDeletedRows,
  nodeAt,
  relatedModel,
  specOf,
  type CacheSetting,
  type FieldNode,
  type SchemaLookup,
} from '../../schema/fields';
import { rulePathsOf } from '../../schema/rules';
import { checkCaches } from './check';
import { keysIn, liveRowsOf, Sources, type PathPart } from './sources';
import { castFor, fingerprintOf, isAbsent, valueIn, wholePath } from './values';

export interface DerivedField {
  readonly name: string;
  /** Whether it follows what it is made from; otherwise it is a snapshot. */
  readonly sync: boolean;
  /** The paths of its own row that it is made from; undefined for a getter, which may read any. */
  readonly inputs: readonly string[] | undefined;
  /** Whether it is made from other rows too. */
  readonly isRemote: boolean;
  /** Whether a rule depends on it. Deleted rows are read under rules too, so it is kept up in those. */
  isReadByRule?: boolean;
  /** Whether it is a copy's `lostSourceFlag`, for which absence is the usual value. */
  readonly isFlag?: boolean;
  /** The models on its path; none while one of them is not loaded. */
  parts(): readonly PathPart[];
  valuesFor(rows: Row[], sources: Sources): Promise<unknown[]>;
  fingerprint(value: unknown): string;
}

/** The models of a connection, among which `model` may not be registered yet. */
export function lookupFrom(model: AnyModel): SchemaLookup {
  return (name) => (name === model.modelName ? model : findModel(model, name))?.schema;
}

export function assertSoundCaches(schema: Schema, lookup: SchemaLookup): void {
  const errors = checkCaches(schema, lookup).filter(({ severity }) => severity === 'error');
  if (errors.length > 0) throw new DefinitionError(errors);
}

/** Throws where a model on the path is not loaded, or shows the path to be wrong. */
function resolveParts(model: AnyModel, { path }: CacheSetting): PathPart[] {
  const { legs, awaits } = copyRouteOf(model.schema, path, lookupFrom(model));
  if (awaits) relatedModel(model, awaits);
  assertSoundCaches(model.schema, lookupFrom(model));
  return legs.map((leg, i) => {
    const name = legs[i - 1]?.link?.target;
    return { ...leg, model: name ? relatedModel(model, name) : model };
  });
}

function cachedField(model: AnyModel, cache: CacheSetting): DerivedField {
  const { root } = specOf(model.schema);
  const node = nodeAt(root, cache.name) as FieldNode;
  const [first] = copyRouteOf(model.schema, cache.path, () => undefined).legs;
  if (!first) assertSoundCaches(model.schema, () => undefined);
  const { path, link, isComputed } = first as PathPart;

  let known: PathPart[] | undefined;
  const isCurrent = ({ model: other }: PathPart): boolean =>
    other === model || findModel(model, other.modelName) === other;
  const resolved = (): PathPart[] =>
    (known = known?.every(isCurrent) ? known : resolveParts(model, cache));
  const parts = (): PathPart[] => {
    try {
      return resolved();
    } catch {
      return [];
    }
  };

  return {
    name: cache.name,
    sync: cache.sync,
    inputs: isComputed ? undefined : [wholePath(root, path)],
    isRemote: !!link,
    parts,
    fingerprint: fingerprintOf,
    async valuesFor(rows, sources) {
      // Rows that point nowhere can be written before their sources' models are loaded.
      const pointNowhere = link && rows.every((row) => keysIn(row, path).length === 0);
      if (pointNowhere && parts().length === 0) return rows.map(() => undefined);
      return (await sources.follow(resolved(), rows)).map((value) => castFor(node, value));
    },
  };
}

/** The parts of a copy's path and, where it copies a synced copy, on to that one's source. */
export function partsToOrigin(parts: readonly PathPart[]): readonly PathPart[] {
  const last = parts.at(-1);
  const inner =
    last && derivedFieldsOf(last.model).find(({ name, sync }) => sync && overlaps(name, last.path));
  const onward = inner ? partsToOrigin(inner.parts()) : [];
  return onward.length > 0 ? [...parts.slice(0, -1), ...onward] : parts;
}

function lostSourceField(name: string, copy: DerivedField): DerivedField {
  const parts = (): readonly PathPart[] => partsToOrigin(copy.parts());
  return {
    ...copy,
    name,
    isFlag: true,
    parts,
    async valuesFor(rows, sources) {
      return (await sources.areLost(parts(), rows)).map((isLost) => isLost || undefined);
    },
  };
}

function wordsField({ schema }: AnyModel): DerivedField {
  const spec = specOf(schema);
  return {
    name: WORDS,
    sync: true,
    inputs: [...new Set(wordFieldsOf(spec).map(({ path }) => wholePath(spec.root, path)))],
    isRemote: false,
    parts: () => [],
    valuesFor: (rows) => Promise.resolve(rows.map((row) => wordsOfRow(spec, row))),
    fingerprint: (words) => (isList(words) ? words.toSorted().join(' ') : ''),
  };
}

export const isMadeFrom = ({ name, inputs }: DerivedField, path: string): boolean =>
  path !== name && (inputs?.some((input) => overlaps(input, path)) ?? path !== WORDS);

/** The derived fields of a model, each after those that it is made from. */
export const derivedFieldsOf = oncePer((model: AnyModel): readonly DerivedField[] => {
  const spec = specOf(model.schema);
  const { cache, search } = spec;
  const rulePaths = cache.length > 0 ? rulePathsOf(spec) : [];
  const fields = cache.map((setting) => cachedField(model, setting));
  cache.forEach(({ lostSourceFlag: flag }, i) => {
    if (flag && rulePaths.includes(flag))
      fields.push(lostSourceField(flag, fields[i] as DerivedField));
  });
  if (search.mode === 'prefix') fields.push(wordsField(model));

  const seen = new Set<DerivedField>();
  const place = (field: DerivedField): DerivedField[] => {
    if (seen.has(field)) return [];
    seen.add(field);
    return [...fields.filter(({ name }) => isMadeFrom(field, name)).flatMap(place), field];
  };
  const ordered = fields.flatMap(place);
  for (const field of ordered.toReversed()) {
    field.isReadByRule =
      rulePaths.some((path) => overlaps(path, field.name)) ||
      ordered.some((other) => other.isReadByRule && isMadeFrom(other, field.name));
  }
  return ordered;
});

/** Changes when a field's inputs in the row do. */
export const inputKeyOf = ({ inputs = [] }: DerivedField, row: Row): string =>
  inputs.map((path) => fingerprintOf(valueIn(row, path) ?? undefined)).join();

export const lacks = (row: Row, { name }: DerivedField): boolean => isAbsent(valueIn(row, name));

/** The new values of one row by field; undefined unsets. */
export type Changes = Map<DerivedField, unknown>;

/** Whether to work out a field of a row, given what has changed in the row so far. */
export type IsDue = (field: DerivedField, row: Row, changes: Changes) => boolean;

export const followsChanges = (field: DerivedField, changes: Changes): boolean =>
  (field.sync || !!field.inputs) && [...changes.keys()].some(({ name }) => isMadeFrom(field, name));

export function put(row: Row, path: string, value: unknown): void {
  if (value === undefined) unset(row, path.split('.'));
  else set(row, path.split('.'), value);
}

/** Brings the due fields of plain rows up to date, in place, and says what changed in each row. */
export async function derive(
  model: AnyModel,
  rows: Row[],
  isDue: IsDue,
  session: Session,
): Promise<Changes[]> {
  const fields = derivedFieldsOf(model);
  const sources = new Sources(session, () => fields.flatMap((field) => field.parts().slice(1)));
  const entries = rows.map((row) => ({ row, changes: new Map() as Changes }));
  for (const field of fields) {
    const due = entries.filter(({ row, changes }) => isDue(field, row, changes));
    if (due.length === 0) continue;
    const values = await field.valuesFor(
      due.map(({ row }) => row),
      sources,
    );
    due.forEach(({ row, changes }, i) => {
      if (field.fingerprint(values[i]) === field.fingerprint(valueIn(row, field.name))) return;
      changes.set(field, values[i]);
      put(row, field.name, values[i]);
    });
  }
  return entries.map(({ changes }) => changes);
}

/** The rows of a model in which all of the fields follow their sources. */
export const rowsKeptUp = (
  model: AnyModel,
  fields: readonly DerivedField[],
  withDeleted = fields.length > 0 && fields.every(({ isReadByRule }) => isReadByRule),
): Filter => ({ ...liveRowsOf(model), ...(withDeleted && liveOrDeletedRows(model.schema)) });
