import mongoose, { type Schema, type SchemaType } from 'mongoose';
import { allPathsOf, pathInternals } from '../mongoose/schemas';
import { fieldsBelow, innermost, trailOf } from '../spec/lookup';
import { specOf } from '../spec/model-spec';
import type { FieldNode, ObjectNode, ScalarType } from '../spec/nodes';
import type { Filter } from '../util/filters';
import { oncePer } from '../util/memo';
import type { Row } from '../util/values';

export interface UniqueConstraint {
  fields: string[];
  /** The index that enforces it. Without one, each write is checked first. */
  index?: { name: string; partialFilterExpression: Filter };
}

/**
 * Conditions that every value of a type meets, but no absent value, null or empty string.
 * Ranges, because the planner sees that an equality lies within one, which it does not for `$type`.
 */
function anyValueOf(type: ScalarType): Row {
  switch (type) {
    case 'String':
      return { $gt: '' };
    case 'Boolean':
      return { $gte: false };
    case 'Date':
      return { $gte: new Date(-8.64e15) };
    case 'ObjectId':
      return { $gte: new mongoose.Types.ObjectId('0'.repeat(24)) };
    case 'Buffer':
    case 'UUID':
      return { $gte: new mongoose.mongo.Binary(Buffer.alloc(0)) };
    default:
      return { $gte: -Infinity };
  }
}

export function isUnique(node: FieldNode): boolean {
  return [node, innermost(node)].some(({ schemaType }) => (schemaType?.options as Row)?.softUnique);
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

export function findConstraints(root: ObjectNode): UniqueConstraint[] {
  return fieldsBelow(root)
    .filter(isUnique)
    .map((node) => {
      const { path } = node;
      const leaf = innermost(node);
      if (!('type' in leaf) || mayHaveEmptyElements(root, node)) return { fields: [path] };
      const partialFilterExpression = { deleted: false, [path]: anyValueOf(leaf.type) };
      return { fields: [path], index: { name: `${path}_unique_live`, partialFilterExpression } };
    });
}

export const constraintsOf = oncePer((schema: Schema) => findConstraints(specOf(schema).root));

function softenPath(schemaType: SchemaType): boolean {
  const internals = pathInternals(schemaType);
  const options = schemaType.options;
  if (typeof internals._index === 'object' && internals._index?.unique) {
    const { unique, sparse, background, ...others } = internals._index;
    internals._index = Object.keys(others).length > 0 ? others : options.index === true || null;
    delete options.unique;
    delete options.sparse;
    options.softUnique = true;
  }
  return !!options.softUnique;
}

/**
 * Takes over from the unique indexes that Mongoose would build, which count deleted rows too.
 * Returns whether the schema has a unique path.
 */
export function softenUniquePaths(schema: Schema): boolean {
  return allPathsOf(schema).map(softenPath).includes(true);
}
