// Reads and checks `indexes` and `shardKey`.
import { isOperatorObject, type Filter } from '../../base/filters';
import { isWithin } from '../../base/paths';
import { isList, isRecord, type Row } from '../../base/values';
import { storedNodeAt, type DeclaredIndex, type ModelSpec, type Settings } from '../fields';
import { arrayAround, castWhere, declaredName, kindOf } from '../indexes';
import { checkKeys } from './check-keys';
import { keySchemas } from './key-schemas';
import type { JsonPath, Source } from './source';
import type { Storage } from './storage';
import { unknownPath } from './unknown-path';

const WHERE_OPERATORS = ['$eq', '$in', '$gt', '$gte', '$lt', '$lte', '$exists', '$type'];

const invalid = (source: Source, at: JsonPath, message: string, suggestion: string): void =>
  source.error(at, { code: 'invalid-index', message, suggestion });

function conflictAmong(
  index: DeclaredIndex,
  storage: Storage,
): [key: string, string, string] | undefined {
  const kind = kindOf(index.fields);
  const expires = index.expires ?? index.expireAfterSeconds;
  if (index.unique && kind !== 'ordered') {
    return ['unique', `A ${kind} index cannot be unique.`, 'Give its fields 1 or -1.'];
  }
  if (index.nullsDistinct !== undefined && !index.unique) {
    return [
      'nullsDistinct',
      '"nullsDistinct" is for a unique index.',
      'Add "unique": true, or remove it.',
    ];
  }
  if (
    index.nullsDistinct === false &&
    index.sparse &&
    (storage.softDelete !== false || index.where)
  ) {
    return [
      'sparse',
      'A sparse index with "nullsDistinct": false can leave out no other rows, such as deleted ones.',
      'Remove "sparse", and add { "$exists": true } on the field to "where".',
    ];
  }
  if (index.unique && storage.softDelete !== false && (index.where?.deleted ?? false) !== false) {
    return ['where', 'A unique index holds live rows only.', 'Remove "deleted" from "where".'];
  }
  if (index.sparse && index.where && !index.unique) {
    const mend = 'Remove "sparse", and add { "$exists": true } on the field to "where".';
    return ['sparse', 'An index cannot have both "sparse" and "where".', mend];
  }
  if (expires !== undefined && (kind !== 'ordered' || Object.keys(index.fields).length > 1)) {
    return ['expires', 'An index that expires rows has one field.', 'Give the date its own index.'];
  }
  if (kind === 'text' && index.collation) {
    return ['collation', 'A text index cannot have a collation.', 'Remove "collation".'];
  }
}

function readIndex(entry: unknown, at: JsonPath, storage: Storage, source: Source): DeclaredIndex {
  if (!isRecord(entry) || entry.fields === undefined) {
    invalid(source, at, 'An index needs "fields".', 'Write { "fields": { "name": 1 } }.');
    return { fields: {} };
  }
  const checked = checkKeys(entry, keySchemas().INDEX_OPTIONS, at, source, { strict: true });
  const index = { fields: {}, ...checked } as DeclaredIndex;
  const conflict = conflictAmong(index, storage);
  if (conflict) invalid(source, [...at, conflict[0]], conflict[1], conflict[2]);
  return index;
}

export function readIndexes(
  { indexes = [], shardKey }: { indexes?: unknown[]; shardKey?: Row },
  storage: Storage,
  source: Source,
): Pick<Settings, 'indexes' | 'shardKey'> {
  if (shardKey && !keySchemas().SHARD_KEY.safeParse(shardKey).success) {
    invalid(source, ['shardKey'], 'Invalid value for "shardKey".', 'Give each path 1 or "hashed".');
  }
  return {
    indexes: indexes.map((entry, i) => readIndex(entry, ['indexes', i], storage, source)),
    shardKey,
  };
}

/** For a negation on a field with an enum, the same condition in the positive. */
function mendFor(spec: ModelSpec, path: string, operator: string, operand: unknown): string {
  const excluded = [operand].flat();
  const node = storedNodeAt(spec.root, path);
  const isBoolean = node?.kind === 'scalar' && node.type === 'Boolean';
  const all = isBoolean ? [true, false] : node?.constraints.enum;
  if (operator !== '$ne' && operator !== '$nin') {
    return `Use a value or one of: ${WHERE_OPERATORS.join(', ')} ("$exists" only with true).`;
  }
  const rest = all?.filter((value) => !excluded.includes(value));
  return rest
    ? `List the values that it takes: ${JSON.stringify({ [path]: { $in: rest } })}.`
    : 'List the values that it takes with "$in", or use "$gt" or { "$exists": true }.';
}

function checkWhere(spec: ModelSpec, where: Filter, at: JsonPath, source: Source): void {
  for (const [path, condition] of Object.entries(where)) {
    const here = [...at, path];
    const refuse = (operator: string, operand: unknown, place: JsonPath): void => {
      const message = `MongoDB does not allow this "${operator}" in the "where" of an index.`;
      invalid(source, place, message, mendFor(spec, path, operator, operand));
    };
    if (['$and', '$or'].includes(path) && isList(condition) && condition.every(isRecord)) {
      condition.forEach((part, i) => checkWhere(spec, part, [...here, i], source));
    } else if (path.startsWith('$')) refuse(path, condition, here);
    else if (!storedNodeAt(spec.root, path)) {
      source.error(here, unknownPath(spec, path, `Unknown path "${path}" in "where".`));
    } else {
      const operators = isOperatorObject(condition) ? Object.entries(condition as Row) : [];
      for (const [operator, operand] of operators) {
        const fits = operator === '$in' ? isList(operand) : operator !== '$exists' || operand;
        if (!fits || !WHERE_OPERATORS.includes(operator))
          refuse(operator, operand, [...here, operator]);
      }
      try {
        castWhere(spec.root, { [path]: condition });
      } catch {
        invalid(source, here, `"${path}" cannot hold this value.`, "Use one of the field's type.");
      }
    }
  }
}

function checkFields(spec: ModelSpec, fields: Row, at: JsonPath, source: Source): void {
  for (const key of Object.keys(fields)) {
    const path = key.replace(/\.?\$\*\*$/, '');
    if (!path || storedNodeAt(spec.root, path)) continue;
    source.error([...at, key], unknownPath(spec, path, `Unknown path "${path}" in "${at[0]}".`));
  }
  const arrays = Object.keys(fields)
    .filter((path) => typeof fields[path] === 'number')
    .flatMap((path) => arrayAround(spec.root, path) ?? []);
  const [first = '', ...others] = arrays.sort((a, b) => b.length - a.length);
  const parallel = others.find((path) => !isWithin(first, path));
  if (parallel) {
    const message = `One index cannot hold both the arrays "${first}" and "${parallel}".`;
    invalid(source, at, message, 'Give each its own index.');
  }
}

export function checkIndexes(spec: ModelSpec, source: Source): void {
  const { indexes = [], shardKey = {} } = spec;
  const names = indexes.map(declaredName);
  indexes.forEach(({ fields, where = {} }, i) => {
    checkFields(spec, fields, ['indexes', i, 'fields'], source);
    checkWhere(spec, where, ['indexes', i, 'where'], source);
    if (!names[i] || names.indexOf(names[i]) === i) return;
    const message = `Two indexes have the name "${names[i]}".`;
    invalid(source, ['indexes', i], message, 'Remove one, or give it its own "name".');
  });
  checkFields(spec, shardKey, ['shardKey'], source);
  for (const path of Object.keys(shardKey).filter((key) => arrayAround(spec.root, key))) {
    invalid(
      source,
      ['shardKey', path],
      `The array "${path}" cannot be in a shard key.`,
      'Use a single value.',
    );
  }
}
