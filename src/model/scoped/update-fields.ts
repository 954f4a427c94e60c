// Which fields an update writes, and which it could tell the caller about.
import { PermissionsError } from '../../base/errors';
import { allOf, conditionsOf, type Filter } from '../../base/filters';
import { isPrototypeKey, parentOf, withoutPositions } from '../../base/paths';
import { isList, isRecord, toList } from '../../base/values';
import { dataOf, toPlain } from '../../mongoose/documents';
import { assignmentsOf, type Assignment } from '../../mongoose/writes/write';
import {
  childOf,
  innermost,
  isSystemField,
  namedVariantOf,
  nodeAt,
  partsOf,
  storedNodeAt,
  systemFieldsOf,
  type FieldNode,
  type ModelSpec,
  type ObjectNode,
} from '../../schema/fields';
import {
  refuse,
  requireReadableCondition,
  requireReadableElementFilter,
  requireVisible,
  rowsAllowing,
  type Caller,
} from '../../schema/rules';

const REPLACING = ['$set', '$unset', '$rename', '$min', '$max', '$currentDate'];
const ADDING = ['$push', '$addToSet', '$setOnInsert'];
const OPERATORS = [...REPLACING, ...ADDING, '$inc', '$mul', '$bit', '$pop', '$pull', '$pullAll'];

/** The outcome of these does not depend on the value that was there. */
const BLIND = ['$set', '$unset', '$setOnInsert', '$currentDate', '$push'];

/** The update's assignments, with Mongoose's shorthand for `$set` spelt out. */
export function readUpdate(update: unknown): Assignment[] {
  if (!isRecord(update)) refuse('An update pipeline, or an update that is not a plain object,');
  return Object.entries(update).flatMap(([key, value]) => {
    if (!key.startsWith('$')) return assignmentsOf({ $set: { [key]: value } });
    if (!OPERATORS.includes(key) || !isRecord(value)) refuse(`The update operator "${key}"`);
    return assignmentsOf({ [key]: value });
  });
}

/** Changed on its own, it would put the values beside it under another variant's rules. */
function isVariantKey(root: ObjectNode, path: string): boolean {
  const parent = nodeAt(root, parentOf(path));
  const holder = parent && innermost(parent);
  return holder?.kind === 'object' && !!holder.variants && path.endsWith(`.${holder.variants.key}`);
}

export function writableNodeAt(spec: ModelSpec, key: unknown, allowsId = false): FieldNode {
  const isPath = typeof key === 'string' && !key.split('.').some(isPrototypeKey);
  const node = isPath ? storedNodeAt(spec.root, key) : undefined;
  if (
    !node ||
    isVariantKey(spec.root, key as string) ||
    (isSystemField(spec.schema, node.path) && !(allowsId && node.path === '_id'))
  )
    throw PermissionsError.forField(String(key));
  // A timestamp may stand inside an object, and would be replaced with it.
  const inner = systemFieldsOf(spec.schema).find((path) => path.startsWith(`${node.path}.`));
  if (inner) throw PermissionsError.forField(inner);
  return node;
}

/** The fields that a value fills, at any depth. Mongoose takes dotted keys inside it too. */
function suppliedBy(value: unknown, node: FieldNode): FieldNode[] {
  if (isList(value)) return value.flatMap((item) => suppliedBy(item, node));
  if (node.kind === 'map' && isRecord(value))
    return Object.values(value).flatMap((item) => [
      node.element,
      ...suppliedBy(item, node.element),
    ]);
  const inner = innermost(node);
  if (!isRecord(value) || inner.kind !== 'object') return [];
  const own = namedVariantOf(inner, value) ?? node;
  return Object.entries(value).flatMap(([key, item]) => {
    const field = key
      .split('.')
      .reduce<FieldNode | undefined>((parent, segment) => parent && childOf(parent, segment), own);
    // An alias, or a virtual's setter, could write any field.
    if (field?.kind === 'virtual') throw PermissionsError.forField(field.path);
    return field && item !== undefined ? [field, ...suppliedBy(item, field)] : [];
  });
}

export function nodesWrittenBy(
  spec: ModelSpec,
  { operator, key, target, value }: Assignment,
  isNewRow: boolean,
): FieldNode[] {
  const node = writableNodeAt(spec, key, isNewRow);
  const whole = (parent: FieldNode): FieldNode[] => [
    parent,
    ...partsOf(parent).filter(({ kind }) => kind !== 'virtual'),
  ];
  if (operator === '$rename') return [node, writableNodeAt(spec, target)].flatMap(whole);
  if (REPLACING.includes(operator) && !isNewRow) return whole(node);

  const isSupplying = REPLACING.includes(operator) || ADDING.includes(operator);
  return [node, ...(isSupplying ? suppliedBy(toPlain(value, dataOf), node) : [])];
}

function requireReadableOperand(
  spec: ModelSpec,
  { operator, key, value, modifiers = {} }: Assignment,
  caller: Caller,
): Filter {
  const path = withoutPositions(key);
  if (operator === '$pull')
    return allOf(
      requireVisible(spec, path, caller, false),
      requireReadableElementFilter(spec, path, value, caller),
    );

  return BLIND.includes(operator) && !('$sort' in modifiers)
    ? {}
    : requireVisible(spec, path, caller, operator !== '$pop');
}

/** An array filter reads the elements of each array whose position it names. */
function requireReadableArrayFilters(
  spec: ModelSpec,
  filters: unknown,
  assignments: Assignment[],
  caller: Caller,
): Filter[] {
  return toList(filters).flatMap((filter) =>
    conditionsOf(
      isRecord(filter) ? filter : refuse('An array filter that is not an object'),
    ).flatMap(([key, condition]) => {
      const [name = '', ...rest] = key.split('.');
      if (name.startsWith('$')) refuse(`The operator "${name}"`);
      const arrays = assignments
        .filter((item) => item.key.includes(`.$[${name}]`))
        .map((item) => withoutPositions(item.key.split(`.$[${name}]`)[0] as string));
      return arrays.map((array) =>
        requireReadableCondition(spec, [array, ...rest].join('.'), condition, caller),
      );
    }),
  );
}

/** The rows on which the caller may write these fields. Throws for a field that they may write on none. */
export function rowsAllowingWrite(spec: ModelSpec, nodes: FieldNode[], caller: Caller): Filter {
  const forbidden = nodes.find((node) => !rowsAllowing(spec, [node], 'update', caller));
  if (forbidden) throw PermissionsError.forField(forbidden.path);
  return rowsAllowing(spec, nodes, 'update', caller) as Filter;
}

export function rowsAllowingUpdate(
  spec: ModelSpec,
  assignments: Assignment[],
  arrayFilters: unknown,
  caller: Caller,
): Filter {
  const effective = assignments.filter(({ operator }) => operator !== '$setOnInsert');
  return allOf(
    rowsAllowingWrite(
      spec,
      effective.flatMap((item) => nodesWrittenBy(spec, item, false)),
      caller,
    ),
    ...effective.map((item) => requireReadableOperand(spec, item, caller)),
    ...requireReadableArrayFilters(spec, arrayFilters, assignments, caller),
  );
}
