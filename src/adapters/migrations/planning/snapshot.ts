// What definitions say about stored rows. What an application's code adds is left out, so that a
// command sees the same with `--require` and without.
import mapValues from 'lodash/mapValues';
import omitBy from 'lodash/omitBy';
import sortBy from 'lodash/sortBy';
import { ANY_KEY, joinPath, valueAt } from '../../../base/paths';
import { isList, isRecord, type Row } from '../../../base/values';
import { derivedFieldsOf } from '../../../integrity/cache';
import { constraintsOf } from '../../../integrity/unique';
import { ownRowsOf } from '../../../mongoose/discriminators';
import {
  hasFixedDefault,
  storedDefaultOf,
  timestampNamesOf,
} from '../../../mongoose/stored-values';
import type { AnyModel } from '../../../mongoose/types';
import { wordFieldsOf, WORDS } from '../../../read/search';
import {
  childOf,
  deletionFieldsOf,
  findModel,
  innermost,
  isHashField,
  nodeAt,
  softDeletes,
  specOf,
  takesUnflaggedAsLive,
  trailOf,
  type FieldNode,
} from '../../../schema/fields';
import {
  declaredName,
  indexesOf,
  isAutomatic,
  type IndexDescription,
} from '../../../schema/indexes';
import { traitsOf } from '../../../schema/scalars';
import { indexPathOf, valuesPathOf } from '../step-paths';
import { toFileValue } from '../step-values';

export const SNAPSHOT_FORMAT = 1;

export interface Planned {
  /** The migration that was written for its last change. */
  plannedIn?: string;
}

export interface FieldSnapshot extends Planned {
  type: string;
  /** On an object that is only a prefix of its fields' paths. */
  nested?: true;
  required?: true;
  default?: unknown;
  /** Its default is worked out for each row. */
  computed?: true;
  enum?: unknown[];
  states?: true;
  hash?: true;
  renamedFrom?: string;
  /** What the library keeps in a field that no attribute declares. */
  keeps?: string;
}

export interface IndexSnapshot extends Planned {
  keys: Row;
  options?: Row;
}

/** A cached field, or the words of prefix keywords. */
export interface DerivedSnapshot extends Planned {
  /** As `Model.path`. */
  reads: string[];
  sync?: true;
  /** The paths whose words carry a tag. */
  tagged?: string[];
}

export interface ModelSnapshot extends Planned {
  collection: string;
  /** The rows of a discriminator. */
  where?: Row;
  /** Absent where a row needs its flag. */
  softDelete?: false | 'unflagged';
  fields: Record<string, FieldSnapshot>;
  derived?: Record<string, DerivedSnapshot>;
  indexes: Record<string, IndexSnapshot>;
  /** The unique values that no index enforces, by their paths. */
  unique?: Record<string, Planned & { among: Row; collation?: Row }>;
}

export interface DefinitionsSnapshot extends Planned {
  format: number;
  models: Record<string, ModelSnapshot>;
}

const isDeclared = (node: FieldNode): boolean =>
  node.kind === 'object' && !node.subdocument
    ? [...node.fields.values()].some(isDeclared)
    : node.kind !== 'virtual' && !!node.options._annotation;

function typeNameOf(node: FieldNode): string {
  if (node.kind === 'array') return `[${typeNameOf(node.element)}]`;
  if (node.kind === 'tuple') return '[Mixed]';
  if ('type' in node) return node.type;
  return node.kind === 'object' ? 'Object' : node.kind === 'map' ? 'Map' : 'Mixed';
}

/** Inside a default, an id or a `"now"` would be another each time. */
function withoutMadeUpValues(stored: unknown, given: unknown, node?: FieldNode): unknown {
  const inner = (value: unknown, key: string | number): unknown =>
    withoutMadeUpValues(value, valueAt(given, [key]), node && childOf(node, String(key)));
  if (isList(stored)) return stored.map(inner);
  if (isRecord(stored)) return omitBy(mapValues(stored, inner), (value) => value === undefined);
  const isMadeUp = !!node?.options.auto || typeof node?.options.default === 'function';
  return isMadeUp && given === undefined ? undefined : stored;
}

function enumOf(node: FieldNode): unknown[] | undefined {
  if (!node.options.enum || !('type' in node) || traitsOf(node.type).needsText) return undefined;
  return node.constraints.enum?.filter((value) => value !== null);
}

function describeField(node: FieldNode): FieldSnapshot {
  const { options, schemaType } = node;
  const isFixed = schemaType && hasFixedDefault(schemaType);
  return {
    type: typeNameOf(node),
    nested: (node.kind === 'object' && !node.subdocument) || undefined,
    required: (node.required && !!options.required) || undefined,
    default: isFixed
      ? withoutMadeUpValues(storedDefaultOf(schemaType), options.default, node)
      : undefined,
    computed: typeof options.default === 'function' || undefined,
    enum: enumOf(innermost(node)),
    states: !!options._states || undefined,
    hash: isHashField(node) || undefined,
    renamedFrom: (options.renamedFrom ?? innermost(node).options.renamedFrom) as string | undefined,
  };
}

type FieldEntry = [path: string, field: FieldSnapshot];

function entriesOfField(node: FieldNode, path: string): FieldEntry[] {
  const field = describeField(node);
  return [[path, field], ...entriesInside(innermost(node), valuesPathOf(path, field.type))];
}

function entriesInside(node: FieldNode, path: string): FieldEntry[] {
  if (node.kind === 'map') return entriesOfField(node.element, joinPath(path, ANY_KEY));
  if (node.kind !== 'object') return [];
  return [...(node.variants?.base ?? node).fields]
    .filter(([, field]) => isDeclared(field))
    .flatMap(([key, field]) => entriesOfField(field, joinPath(path, key)));
}

function describeFields(model: AnyModel): Record<string, FieldSnapshot> {
  const { root, cache, search } = specOf(model.schema);
  const fields = Object.fromEntries(entriesInside(root, ''));
  const keep = (path: unknown, keeps: string): void => {
    const node = typeof path === 'string' ? nodeAt(root, path) : undefined;
    if (node) fields[node.path] ??= { type: typeNameOf(node), keeps };
  };
  const { createdAt, updatedAt } = timestampNamesOf(model.schema);
  keep('_id', 'key');
  keep(createdAt, 'createdAt');
  keep(updatedAt, 'updatedAt');
  keep(model.schema.get('versionKey'), 'versionKey');
  for (const path of deletionFieldsOf(model.schema)) keep(path, path);
  if (search.mode === 'prefix') keep(WORDS, 'words');
  for (const { name, lostSourceFlag: flag } of cache)
    if (flag && fields[flag]) fields[flag].keeps = `lost source of ${name}`;
  return fields;
}

function softDeleteOf({ schema }: AnyModel): ModelSnapshot['softDelete'] {
  if (!softDeletes(schema)) return false;
  return takesUnflaggedAsLive(schema) ? 'unflagged' : undefined;
}

function describeDerived(model: AnyModel): Record<string, DerivedSnapshot> {
  const tagged = (): string[] =>
    wordFieldsOf(specOf(model.schema)).flatMap(({ path, tag }) => (tag ? path : []));
  const entries = derivedFieldsOf(model).map((field): [string, DerivedSnapshot] => {
    const reads =
      field.name === WORDS
        ? wordFieldsOf(specOf(model.schema)).map(({ path }) => `${model.modelName}.${path}`)
        : field.parts().map((part) => `${part.model.modelName}.${part.path}`);
    const sync = field.sync || undefined;
    return [field.name, { reads, sync, tagged: field.name === WORDS ? tagged() : undefined }];
  });
  return Object.fromEntries(entries);
}

function describeIndexes(model: AnyModel, paths: string[]): Record<string, IndexSnapshot> {
  const { root, indexes = [] } = specOf(model.schema);
  const listed = indexes.map(declaredName);
  const enforcing = constraintsOf(model.schema).map(({ index }) => index?.name);
  const isOwnPath = (path: string): boolean => paths.includes(path);
  const asksForIndex = (path: string): boolean =>
    path === WORDS ||
    trailOf(root, path)
      .flatMap((node) => [node, innermost(node)])
      .some(({ options }) => options.index ?? options.text ?? options.sparse ?? options.expires);
  const isOfDefinition = ({ name, paths: keys, kind }: IndexDescription): boolean => {
    if (listed.includes(name)) return true;
    if (!keys.every(isOwnPath)) return false;
    if (isAutomatic(name) || enforcing.includes(name) || keys[0] === WORDS) return true;
    return (keys.length === 1 || kind === 'text') && keys.every(asksForIndex);
  };
  return Object.fromEntries(
    sortBy(indexesOf(model.schema).filter(isOfDefinition), 'name').map(
      ({ name, keys, options: { name: _name, ...options } }) => [
        name,
        { keys, options: unlessEmpty(options) },
      ],
    ),
  );
}

const unlessEmpty = <Entries extends object>(entries: Entries): Entries | undefined =>
  Object.values(entries).some((value) => value !== undefined) ? entries : undefined;

function describeModel(model: AnyModel): ModelSnapshot {
  const fields = describeFields(model);
  const paths = Object.keys(fields).map(indexPathOf);
  const unindexed = constraintsOf(model.schema)
    .filter(
      (constraint) => !constraint.index && constraint.fields.every((it) => paths.includes(it)),
    )
    .map(({ fields: keys, where, collation }) => [keys.join(), { among: where, collation }]);
  const base = model.baseModelName ? findModel(model, model.baseModelName) : undefined;
  const inherited = base ? describeModel(base) : undefined;
  const own = <Entry>(entries: Record<string, Entry>, others = {}): Record<string, Entry> =>
    omitBy(entries, (_entry, key) => Object.hasOwn(others, key));
  return {
    collection: model.collection.collectionName,
    where: unlessEmpty(ownRowsOf(model)),
    softDelete: softDeleteOf(model),
    fields: own(fields, inherited?.fields),
    derived: unlessEmpty(describeDerived(model)),
    indexes: own(describeIndexes(model, paths), inherited?.indexes),
    unique: unlessEmpty(Object.fromEntries(unindexed) as NonNullable<ModelSnapshot['unique']>),
  };
}

export function snapshotOfModels(models: readonly AnyModel[]): DefinitionsSnapshot {
  const entries = sortBy(models, 'modelName').map((it) => [it.modelName, describeModel(it)]);
  const snapshot = { format: SNAPSHOT_FORMAT, models: Object.fromEntries(entries) as Row };
  // As it reads from its file.
  return JSON.parse(JSON.stringify(toFileValue(snapshot))) as DefinitionsSnapshot;
}
