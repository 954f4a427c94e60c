// What is wrong with a model's indexes, whatever its queries.
import { quoted } from '../../../integrity/query-guard';
import { constraintsOf } from '../../../integrity/unique';
import type { AnyModel } from '../../../mongoose/types';
import type { Definition, JsonPath } from '../../../schema/definition';
import { specOf } from '../../../schema/fields';
import {
  declaredName,
  hasSameRows,
  indexesOf,
  indexFaultsOf,
  isAutomatic,
  type IndexDescription,
} from '../../../schema/indexes';
import { placeOfField, type ModelProblem } from './problem';

function placeOfIndex(
  definition: Definition | undefined,
  { name, paths }: IndexDescription,
): JsonPath {
  const position = definition?.settings.indexes?.map(declaredName).indexOf(name) ?? -1;
  return position === -1 ? placeOfField(definition, paths[0] as string) : ['indexes', position];
}

/** Whether `other` serves every query that `index` serves. */
function isStartOf(index: IndexDescription, other: IndexDescription): boolean {
  const hasPurpose = index.unique || index.options.expireAfterSeconds !== undefined;
  if (hasPurpose || index.kind !== 'ordered' || other.kind !== 'ordered' || other.options.hidden)
    return false;
  const follows = (sign: number): boolean =>
    index.paths.every(
      (path, i) => other.paths[i] === path && other.keys[path] === sign * Number(index.keys[path]),
    );
  return hasSameRows(index, other) && (follows(1) || follows(-1));
}

function redundant(indexes: IndexDescription[], definition?: Definition): ModelProblem[] {
  return indexes.flatMap((index, i) => {
    // Of two that serve each other, the later one is reported.
    const better = indexes.find(
      (other, j) => j !== i && isStartOf(index, other) && (j < i || !isStartOf(other, index)),
    );
    if (!better || isAutomatic(index.name)) return [];
    return {
      rule: 'redundant-index',
      severity: 'medium',
      message: `The index "${index.name}" serves no query that "${better.name}" does not.`,
      suggestion: 'Remove it: each index slows every write.',
      at: placeOfIndex(definition, index),
    };
  });
}

function unenforceable(
  model: AnyModel,
  indexes: IndexDescription[],
  definition?: Definition,
): ModelProblem[] {
  const shardKey = Object.keys(model.schema.get('shardKey') ?? {});
  return indexes
    .filter(({ unique, paths }) => unique && shardKey.some((path, i) => paths[i] !== path))
    .map((index) => {
      const fields = Object.fromEntries([...shardKey, ...index.paths].map((path) => [path, 1]));
      return {
        rule: 'unique-without-shard-key',
        severity: 'high',
        message: `A sharded collection cannot enforce the unique index on ${quoted(index.paths)}, which does not start with the shard key.`,
        suggestion: `Make it unique within the shard key: ${JSON.stringify({ fields, unique: true })}`,
        at: placeOfIndex(definition, index),
      };
    });
}

function racing(model: AnyModel, definition?: Definition): ModelProblem[] {
  return constraintsOf(model.schema)
    .filter(({ index }) => !index)
    .map(({ fields }) => ({
      rule: 'unique-can-race',
      severity: 'medium',
      message: `No index can keep ${quoted(fields)} unique, so it is checked before each write, and two processes can race.`,
      suggestion: 'Give it a plain type and, inside an array, make it "required".',
      at: placeOfField(definition, fields[0] as string),
    }));
}

function refusedByServer(model: AnyModel, definition?: Definition): ModelProblem[] {
  return indexFaultsOf(specOf(model.schema)).map(({ index, code, cause, mend }) => ({
    rule: code,
    severity: 'high',
    message: `The index "${index.name}" cannot be ${code === 'unusable-index' ? 'used' : 'built'}: ${cause}.`,
    suggestion: mend,
    at: placeOfIndex(definition, index),
  }));
}

export function indexProblems(model: AnyModel, definition?: Definition): ModelProblem[] {
  const indexes = indexesOf(model.schema);
  return [
    ...redundant(indexes, definition),
    ...unenforceable(model, indexes, definition),
    ...racing(model, definition),
    ...refusedByServer(model, definition),
  ];
}
