// Where each kind of write has its secrets, and the writes whose secrets cannot be hashed.
import mapValues from 'lodash/mapValues';
import { ImplementationError } from '../../base/errors';
import { conditionsOf } from '../../base/filters';
import { isBlank, isList, isRecord, type Row } from '../../base/values';
import {
  assignmentsOf,
  operandWith,
  type TargetedWrite,
  type Write,
} from '../../mongoose/writes/write';
import { nodeAt, trailOf, type FieldNode, type ObjectNode } from '../../schema/fields';
import { holdsHash, isHashed, mapSecrets, type Replacer } from './secrets';
import { writtenNodeAt } from './variants';

const STORING = ['$set', '$setOnInsert', '$push', '$addToSet'];
const REMOVING = ['$unset', '$pull', '$pullAll', '$pop'];

export function refuse(path: string, how: string): never {
  throw new ImplementationError(
    `"${path}" is stored as a hash, so ${how} cannot write it. Set it to a string, with $set.`,
  );
}

function reachesHash(root: ObjectNode, path: string): boolean {
  const node = nodeAt(root, path);
  return node ? holdsHash(node) : trailOf(root, path).some(isHashed);
}

function mapOperators(root: ObjectNode, update: Row, replace: Replacer): Row {
  const mapped = { ...update };
  for (const assignment of assignmentsOf(update)) {
    const { operator, key, target, value } = assignment;
    if (target !== key && reachesHash(root, target)) refuse(target, operator);
    if (!reachesHash(root, key) || REMOVING.includes(operator)) continue;
    const node = writtenNodeAt(root, key, update.$set as Row | undefined);
    if (node && !holdsHash(node)) continue;
    if (!node || !STORING.includes(operator)) refuse(key, operator);
    const hidden = operandWith(assignment, mapSecrets(node, value, replace));
    mapped[operator] = { ...(mapped[operator] as Row), [key]: hidden };
  }
  return mapped;
}

/** The server computes a pipeline's values, so only its constants can be hashed. */
function mapExpression(node: FieldNode, value: unknown, replace: Replacer): unknown {
  if (isBlank(value) || value === '$$REMOVE') return value;
  if (isRecord(value) && '$literal' in value)
    return { $literal: mapSecrets(node, value.$literal, replace) };
  if (isHashed(node) && typeof value === 'string' && !value.startsWith('$'))
    return { $literal: replace(value, node) };
  return refuse(node.path, 'an expression in a pipeline');
}

function mapStage(root: ObjectNode, stage: Row, replace: Replacer): Row {
  return mapValues(stage, (body, name) => {
    if (name === '$unset') return body;
    if (!['$set', '$addFields'].includes(name) || !isRecord(body))
      return refuse([...root.fields.values()].find(holdsHash)?.path ?? '', `the stage ${name}`);
    return mapValues(body, (value, key) =>
      reachesHash(root, key)
        ? mapExpression(writtenNodeAt(root, key) ?? refuse(key, 'a pipeline'), value, replace)
        : value,
    );
  });
}

/** An upsert copies values from its filter into the new row. */
function checkUpsertFilter(root: ObjectNode, { filter, options }: TargetedWrite): void {
  if (!options.upsert) return;
  for (const [path, condition] of conditionsOf(filter)) {
    const asksForPresence = isRecord(condition) && Object.keys(condition).join() === '$exists';
    if (reachesHash(root, path) && !isBlank(condition) && !asksForPresence)
      refuse(path, 'the filter of an upsert');
  }
}

/** What to assign to a write so that its secrets are replaced, in a fixed order. */
export function mapWrite(root: ObjectNode, write: Write, replace: Replacer): Row {
  if (write.kind === 'destroy') return {};
  if (write.kind !== 'insert') checkUpsertFilter(root, write);
  if (write.kind !== 'update') return { document: mapSecrets(root, write.document, replace) };
  return {
    update: isList(write.update)
      ? write.update.map((stage) => mapStage(root, stage, replace))
      : mapOperators(root, write.update, replace),
  };
}
