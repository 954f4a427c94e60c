// Puts the `indexes` and the `shardKey` of a definition on its schema.
import mapValues from 'lodash/mapValues';
import { isOperatorObject, type Filter } from '../../base/filters';
import { isList, isRecord, type Row } from '../../base/values';
import { addIndex, pathIndexOf, setPathIndex } from '../../mongoose/indexes';
import { allPathsOf } from '../../mongoose/schemas';
import { trailOf, type DeclaredIndex, type ModelSpec, type ObjectNode } from '../fields';
import { castAt } from '../filters';
import { defaultName } from './description';

/** JSON has no dates or ids, and Mongoose does not cast a partial filter. */
export function castWhere(root: ObjectNode, where: Filter): Filter {
  return mapValues(where, (condition, path) => {
    if (path.startsWith('$')) return (condition as Filter[]).map((part) => castWhere(root, part));
    const cast = (value: unknown): unknown => castAt(root, path, value);
    if (!isOperatorObject(condition)) return cast(condition);
    return mapValues(condition as Row, (operand, operator) => {
      if (operator === '$exists' || operator === '$type') return operand;
      return isList(operand) ? operand.map(cast) : cast(operand);
    });
  });
}

/** The name that a declared index has on the server. */
export function declaredName(index: DeclaredIndex): string {
  const { name, fields, unique, where, collation, nullsDistinct } = index;
  if (name || !unique) return name ?? defaultName(fields);
  const traits = [
    where && 'where',
    collation && 'collated',
    nullsDistinct === false && 'nulls',
  ].filter(Boolean);
  return [...Object.keys(fields), 'unique_live', ...traits].join('_');
}

/** The options that Mongoose takes for a declared index, uniqueness aside. */
export function optionsOf(root: ObjectNode, index: DeclaredIndex): Row {
  const { fields, unique, nullsDistinct, where, expires, ...options } = index;
  const isPartial = where && Object.keys(where).length > 0;
  return {
    ...options,
    ...(typeof expires === 'number' ? { expireAfterSeconds: expires } : expires && { expires }),
    ...(isPartial && { partialFilterExpression: castWhere(root, where) }),
  };
}

/** A collection can have one text index, and Mongoose makes one of fields that give one name. */
function joinTextFields({ schema }: ModelSpec): void {
  const paths = allPathsOf(schema).filter((path) => {
    const index = pathIndexOf(path);
    return isRecord(index)
      ? !index.name && (index.text || index.type === 'text')
      : index === 'text';
  });
  if (paths.length < 2) return;
  for (const path of paths) setPathIndex(path, { type: 'text', name: 'text_fields' });
}

export function addDeclaredIndexes(spec: ModelSpec): void {
  const { schema, root, indexes = [], shardKey } = spec;
  joinTextFields(spec);
  for (const index of indexes) {
    if (!index.unique) addIndex(schema, index.fields, optionsOf(root, index));
  }
  if (shardKey) schema.set('shardKey', { ...shardKey });
}

/** The path of the innermost array that holds a field. */
export function arrayAround(root: ObjectNode, path: string): string | undefined {
  return trailOf(root, path).findLast(({ kind }) => kind === 'array' || kind === 'tuple')?.path;
}
