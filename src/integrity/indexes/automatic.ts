// The indexes behind the queries that the library itself sends.
import type { Connection, Schema } from 'mongoose';
import { equalitiesOf } from '../../base/filters';
import { oncePer } from '../../base/memo';
import { toList, type Row } from '../../base/values';
import { addIndex, AUTOMATIC_BUILD, buildsIndexes } from '../../mongoose/indexes';
import { initializationOf } from '../../mongoose/initialization';
import type { AnyModel } from '../../mongoose/types';
import { sortKeysOf, withTieBreak, type Sort } from '../../read/search';
import {
  draftSpec,
  findModel,
  flagKeyOf,
  innermost,
  isDefined,
  isInsideArray,
  isNamedLink,
  linksOf,
  referencesOf,
  storedLinksAt,
  storedNodeAt,
  type FieldNode,
  type Link,
  type ModelSpec,
} from '../../schema/fields';
import { isSameCollation, readCollation } from '../../schema/filters';
import {
  AUTOMATIC_PREFIX,
  defaultName,
  describeIndex,
  indexesOf,
  isAutomatic,
  MAX_INDEXES,
  type IndexDescription,
} from '../../schema/indexes';
import { crossingsOf, outlineOfLookUp, ownershipPathsOf, type Crossing } from '../../schema/rules';
import { findConstraints, isUnique } from '../unique';

interface WantedIndex {
  keys: Row;
  isServedBy(index: IndexDescription): boolean;
}

export const optsOut = (node: FieldNode): boolean =>
  node.options.index === false || innermost(node).options.index === false;

const relationsOf = ({ root }: ModelSpec): Link[] =>
  linksOf(root).filter((link) => link.node.kind === 'virtual' && isNamedLink(link));

const holdsEveryRow = ({ where, options }: IndexDescription): boolean => !where && !options.hidden;

/** With `deleted` and `_id` behind the path, a page and its total are read from the index alone. */
function lookUpBy({ root, schema }: ModelSpec, path: string): WantedIndex[] {
  const node = storedNodeAt(root, path);
  if (!node || path === '_id' || optsOut(node)) return [];
  // The positions of a tuple have indexes of their own.
  if (storedLinksAt(root, path).some((link) => link.scanPath ?? link.path !== path)) return [];
  const leaf = innermost(node);
  const comparesText = !('type' in leaf) || leaf.type === 'String';
  const isServedBy = (index: IndexDescription): boolean =>
    index.paths[0] === path &&
    ['ordered', 'hashed'].includes(index.kind) &&
    holdsEveryRow(index) &&
    (!comparesText || isSameCollation(index.collation, readCollation(schema.get('collation'))));
  return [{ keys: { [path]: 1, ...flagKeyOf(schema), _id: 1 }, isServedBy }];
}

function startsWith({ keys }: IndexDescription, wanted: Row, { orReverse = false } = {}): boolean {
  const entries = Object.entries(keys);
  return (orReverse ? [1, -1] : [1]).some((sign) =>
    Object.entries(wanted).every(([path, type], i) => {
      const [ownPath, ownType] = entries[i] ?? [];
      const signed = typeof type === 'number' ? type * sign : type;
      return ownPath === path && (ownType === signed || path === 'deleted');
    }),
  );
}

/** One index for the first page of a search with no filter but `scope`, and for its total. */
function defaultPage(spec: ModelSpec, scope: Row = {}): WantedIndex {
  const given = sortKeysOf(spec.search.sort, toList(spec.search.sort)[0]?.field ?? '_id');
  const named = given.map(([path, way]) => [storedNodeAt(spec.root, path) ? path : '_id', way]);
  const sort = withTieBreak(Object.fromEntries(named) as Sort);
  // A row with two arrays in one index cannot be stored.
  const arrays = Object.keys(sort).filter((path) => isInsideArray(spec.root, path));
  const keys = { ...scope, ...flagKeyOf(spec.schema), ...(arrays.length > 1 ? { _id: 1 } : sort) };
  const isServedBy = (index: IndexDescription): boolean =>
    holdsEveryRow(index) &&
    !index.sparse &&
    isSameCollation(index.collation, readCollation(spec.schema.get('collation'))) &&
    startsWith(index, keys, { orReverse: true });
  return { keys, isServedBy };
}

/** Under `Model.as`, that search has the read rule for its filter. */
function ownPages(spec: ModelSpec): WantedIndex[] {
  return ownershipPathsOf(spec).flatMap((path) => {
    const node = storedNodeAt(spec.root, path);
    if (!node || !('type' in innermost(node)) || path === '_id' || optsOut(node)) return [];
    // No index holds an array beside the fields of a sort, which may be arrays too.
    if (isInsideArray(spec.root, path)) return lookUpBy(spec, path);
    // Where `_id` is the order, any index that starts with the path will do, as for a reference.
    return spec.search.sort ? [defaultPage(spec, { [path]: 1 })] : lookUpBy(spec, path);
  });
}

function shardKeyOf({ schema }: ModelSpec): WantedIndex[] {
  const keys = schema.get('shardKey');
  if (!keys || defaultName(keys) === '_id_1') return [];
  const isServedBy = (index: IndexDescription): boolean =>
    holdsEveryRow(index) && !index.sparse && !index.collation && startsWith(index, keys);
  return [{ keys, isServedBy }];
}

/** The fields by which a virtual leads back to its rows, and those by which `reassign` finds one. */
function keysOfLiveRows(spec: ModelSpec): string[] {
  const local = relationsOf(spec).map(({ localPath }) => [localPath]);
  const reassigned = (spec.onDelete?.steps ?? []).map(({ to = {} }) =>
    Object.keys(equalitiesOf(to)),
  );
  const hasIndex = (path: string): boolean => {
    const node = storedNodeAt(spec.root, path);
    return path === '_id' || path === 'slug' || (!!node && isUnique(node));
  };
  return [...local, ...reassigned].flatMap((paths) => (paths.some(hasIndex) ? [] : paths[0] || []));
}

function wantedIndexesOf(spec: ModelSpec): WantedIndex[] {
  const checkedFirst = findConstraints(spec).filter(({ options }) => !options);
  const paths = [
    ...checkedFirst.map(({ fields }) => fields[0] as string),
    'slug',
    ...keysOfLiveRows(spec),
    ...referencesOf(spec.root).flatMap(({ path, field }) => (optsOut(field) ? [] : path)),
  ];
  // With no flag and no order of its own, that page comes from the index on `_id`.
  const pages = [defaultPage(spec)].filter(({ keys }) => Object.keys(keys).join() !== '_id');
  return [
    ...pages,
    ...ownPages(spec),
    ...shardKeyOf(spec),
    ...paths.flatMap((path) => lookUpBy(spec, path)),
  ];
}

/** Adds what no other index serves, and takes back what another has come to serve. */
function addMissingIndexes(schema: Schema, wantedList: WantedIndex[]): IndexDescription[] {
  let indexes = indexesOf(schema);
  const added: IndexDescription[] = [];
  for (const wanted of wantedList) {
    const name = AUTOMATIC_PREFIX + defaultName(wanted.keys);
    const isThere = indexes.some((index) => index.name === name);
    const isServed = indexes.some(
      (index) =>
        index.name !== name && !(isThere && isAutomatic(index.name)) && wanted.isServedBy(index),
    );
    if (isThere && isServed) {
      schema.removeIndex(name);
      indexes = indexes.filter((index) => index.name !== name);
    } else if (!isThere && !isServed && indexes.length < MAX_INDEXES) {
      addIndex(schema, wanted.keys, { name });
      added.push(describeIndex(wanted.keys, { name }));
      indexes = [...indexes, ...added.slice(-1)];
    }
  }
  return added;
}

export function addAutomaticIndexes(spec: ModelSpec): void {
  addMissingIndexes(spec.schema, wantedIndexesOf(spec));
}

/** The paths by which a model is looked up, which may depend on its fields. */
type LookUpPaths = (target: AnyModel, spec: ModelSpec) => readonly string[];

/** The look-ups of a model that is not loaded yet, by that model's name. */
const awaited = oncePer<Connection, Map<string, LookUpPaths[]>>(() => new Map());

const indexesFor = (target: AnyModel, spec: ModelSpec, pathsIn: LookUpPaths): WantedIndex[] =>
  pathsIn(target, spec).flatMap((path) => lookUpBy(spec, path));

/** Has the model called `name`, now or once it is loaded, index the paths that `from` finds it by. */
function indexLookUp(from: AnyModel, name: string, pathsIn: LookUpPaths): void {
  const target = from.modelName === name ? from : findModel(from, name);
  if (!target) {
    const waiting = awaited(from.db);
    return void waiting.set(name, [...(waiting.get(name) ?? []), pathsIn]);
  }
  if (!isDefined(target.schema)) return;
  const added = addMissingIndexes(
    target.schema,
    indexesFor(target, draftSpec(target.schema), pathsIn),
  );
  if (added.length === 0 || target === from) return;
  // The target may have built its indexes already.
  const options: Row = { toCreate: added.map((it) => [it.keys, it.options]), ...AUTOMATIC_BUILD };
  initializationOf(target)
    .then(() => (buildsIndexes(target) ? target.ensureIndexes(options) : undefined))
    .catch(() => {});
}

function indexCrossing(from: AnyModel, crossing: Crossing): void {
  indexLookUp(from, crossing.target, (target, spec) => {
    const { paths, crossings } = outlineOfLookUp(crossing, spec);
    for (const next of crossings) indexCrossing(target, next);
    return paths;
  });
}

/** A virtual, a cascade or a rule across a relation is a query on another model, so that is where its index goes. */
export function addRelatedIndexes(model: AnyModel, spec: ModelSpec): void {
  for (const pathsIn of awaited(model.db).get(model.modelName) ?? [])
    addMissingIndexes(model.schema, indexesFor(model, spec, pathsIn));
  for (const { target, foreignPath } of relationsOf(spec))
    if (target && foreignPath) indexLookUp(model, target, () => [foreignPath]);
  for (const { ref, paths } of spec.onDelete?.steps ?? [])
    if (ref) indexLookUp(model, ref, () => paths);
  for (const crossing of crossingsOf(spec)) indexCrossing(model, crossing);
}
