import isEmpty from 'lodash/isEmpty';
import omit from 'lodash/omit';
import mongoose, { type Schema, type SchemaType } from 'mongoose';
import { narrow, type Filter } from '../../base/filters';
import { oncePer } from '../../base/memo';
import { isList, isRecord, type Row } from '../../base/values';
import { addIndex, pathIndexOf, setPathIndex } from '../../mongoose/indexes';
import { allPathsOf } from '../../mongoose/schemas';
import {
  fieldsBelow,
  flagKeyOf,
  innermost,
  isDeletionFlag,
  liveRows,
  nodeAt,
  specOf,
  trailOf,
  type DeclaredIndex,
  type FieldNode,
  type ModelSpec,
  type ObjectNode,
} from '../../schema/fields';
import { readCollation, type Collation } from '../../schema/filters';
import {
  declaredName,
  defaultName,
  indexesOf,
  optionsOf,
  type IndexDescription,
} from '../../schema/indexes';
import type { ScalarType } from '../../schema/scalars';

export interface UniqueConstraint {
  fields: string[];
  /** The rows among which it holds. */
  where: Filter;
  collation?: Collation;
  /** False where an absent part counts as a value. */
  nullsDistinct?: boolean;
  /** The index that enforces it. Without one, each write is checked first. */
  index?: IndexDescription;
}

/** A constraint, with the keys and options of its index where one can enforce it. */
type PlannedConstraint = Omit<UniqueConstraint, 'index'> & { keys: Row; options?: Row };

const anyBytes = (): Row => ({ $gte: new mongoose.mongo.Binary(Buffer.alloc(0)) });
const anyNumber = (): Row => ({ $gte: -Infinity });

/**
 * Conditions that every value of a type meets, but no absent value, null or empty string.
 * Ranges, because the planner sees that an equality lies within one, which it does not for `$type`.
 */
const ANY_VALUE_OF: Record<ScalarType, () => Row> = {
  String: () => ({ $gt: '' }),
  Boolean: () => ({ $gte: false }),
  Date: () => ({ $gte: new Date(-8.64e15) }),
  ObjectId: () => ({ $gte: new mongoose.Types.ObjectId('0'.repeat(24)) }),
  Buffer: anyBytes,
  UUID: anyBytes,
  Number: anyNumber,
  Int32: anyNumber,
  Double: anyNumber,
  BigInt: anyNumber,
  Decimal128: anyNumber,
};

export function isUnique(node: FieldNode): boolean {
  return !!(node.schemaType?.options.softUnique ?? innermost(node).schemaType?.options.softUnique);
}

/** A partial index selects rows, not elements, so one empty element would collide with another. */
function mayHaveEmptyElements(root: ObjectNode, node: FieldNode): boolean {
  const trail = trailOf(root, node.path);
  const outermost = trail.findIndex(({ kind }) => kind === 'array');
  if (outermost === -1) return false;
  const canBeEmpty = (step: FieldNode): boolean =>
    step.kind === 'array' || (step.kind === 'object' && step.subdocument && !step.required);
  return trail.slice(outermost + 1).some(canBeEmpty) || !innermost(node).required;
}

/** The rows that have every value; undefined where no partial filter can tell. */
function rowsWithValues(
  { root, schema }: ModelSpec,
  fields: string[],
  where: Filter,
): Filter | undefined {
  let filter = where;
  for (const path of fields.filter((field) => !isDeletionFlag(schema, field))) {
    const node = nodeAt(root, path);
    const leaf = node && innermost(node);
    if (!leaf || !('type' in leaf) || mayHaveEmptyElements(root, node)) return undefined;
    // Left without a condition, a required field may be left out of a query on the others.
    if (fields.length > 1 && root.fields.get(path) === leaf && leaf.required) continue;
    const condition = { [path]: ANY_VALUE_OF[leaf.type]() };
    filter = path in filter ? narrow(filter, condition) : { ...filter, ...condition };
  }
  return filter;
}

/** An index of all rows is the one that Mongoose builds, so it has that name if no other has taken it. */
function plainName(schema: Schema, declared: DeclaredIndex): string | undefined {
  const name = defaultName(declared.fields);
  const isTaken = indexesOf(schema).some((index) => index.name === name && !index.unique);
  return declared.name || declared.collation || isTaken ? undefined : name;
}

function planConstraint(spec: ModelSpec, declared: DeclaredIndex): PlannedConstraint {
  const { root, schema } = spec;
  const { partialFilterExpression: own, sparse, ...options } = optionsOf(root, declared);
  const fields = Object.keys(declared.fields);
  const where = {
    ...liveRows(schema),
    ...omit(own as Filter | undefined, Object.keys(flagKeyOf(schema))),
  };
  const rows = declared.nullsDistinct === false ? where : rowsWithValues(spec, fields, where);
  const name = (rows && isEmpty(rows) && plainName(schema, declared)) || declaredName(declared);
  // Mongoose's own kind: null is a value, and only a row with none of the fields is left out.
  const isSparse = !!sparse && declared.nullsDistinct === false;
  return {
    fields,
    where: isSparse ? { $or: fields.map((path) => ({ [path]: { $exists: true } })) } : where,
    collation: readCollation(declared.collation ?? schema.get('collation')),
    nullsDistinct: declared.nullsDistinct,
    keys: declared.fields,
    options: rows && {
      ...options,
      name,
      unique: true,
      ...(isSparse && { sparse }),
      ...(!isEmpty(rows) && { partialFilterExpression: rows }),
    },
  };
}

export const findConstraints = oncePer((spec: ModelSpec): PlannedConstraint[] => {
  const onFields = fieldsBelow(spec.root)
    .filter(isUnique)
    .map(({ path }) => ({ fields: { [path]: 1 }, unique: true }));
  const declared = (spec.indexes ?? []).filter(({ unique }) => unique);
  return [...onFields, ...declared].map((index) => planConstraint(spec, index));
});

export const constraintsOf = (schema: Schema): UniqueConstraint[] => constraintsIn(specOf(schema));

const constraintsIn = oncePer((spec: ModelSpec): UniqueConstraint[] => {
  const indexes = indexesOf(spec.schema);
  return findConstraints(spec).map(({ fields, where, collation, nullsDistinct, options }) => {
    const index = options && indexes.find(({ name }) => name === options.name);
    return { fields, where: index?.where ?? where, collation, nullsDistinct, index };
  });
});

function softenPath(schemaType: SchemaType): void {
  const index = pathIndexOf(schemaType);
  const options = schemaType.options;
  if (isRecord(index) && index.unique) {
    const { unique, sparse, background, ...others } = index;
    setPathIndex(
      schemaType,
      Object.keys(others).length > 0 ? others : options.index === true || null,
    );
    if (isList(options.unique)) options.uniqueMessage = options.unique[1];
    delete options.unique;
    delete options.sparse;
    options.softUnique = true;
  }
}

/** Takes over from the unique indexes that Mongoose would build, which count deleted rows too. */
export function addUniqueIndexes(spec: ModelSpec): void {
  allPathsOf(spec.schema).forEach(softenPath);
  const planned = findConstraints(spec);
  const names = new Set<unknown>(
    planned.length > 0 ? indexesOf(spec.schema).map(({ name }) => name) : [],
  );
  for (const { keys, options } of planned) {
    if (!options || names.has(options.name)) continue;
    names.add(options.name);
    addIndex(spec.schema, keys, options);
  }
}
