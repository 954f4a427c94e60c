import { randomBytes } from 'node:crypto';
import mongoose, { type Schema } from 'mongoose';
import { isSchema } from '../mongoose/schemas';
import { createSchema } from './load';
import type { DefinedModel, DefinedSchema } from './model-types';
import { resolveOptions } from './options';

type TestModelSource = Record<string, unknown> | Schema | DefinedSchema;

/** Test processes often share a database, and a model's name decides its collection. */
const PROCESS_TAG = randomBytes(3).readUIntBE(0, 3);
let counter = 0;

/**
 * A model name that no other test has.
 *
 * @example
 * const name = getTestModelName();
 * const Node = createTestModel(name, { parent: { type: 'ObjectId', ref: name } });
 */
export function getTestModelName(): string {
  return `TestModel${PROCESS_TAG}n${++counter}`;
}

/**
 * Registers a model for a test, from attributes or from a schema.
 *
 * @example
 * const User = createTestModel({ name: 'String' });
 */
export function createTestModel(source?: TestModelSource): DefinedModel;
export function createTestModel(name: string, source?: TestModelSource): DefinedModel;
export function createTestModel(
  first?: string | TestModelSource,
  second?: TestModelSource,
): DefinedModel {
  const [name, source] =
    typeof first === 'string' ? [first, second] : [getTestModelName(), first ?? second];
  const schema = isSchema(source)
    ? source
    : createSchema({ attributes: source as Record<string, unknown> });
  const registry = (resolveOptions().connection ?? mongoose) as mongoose.Connection;
  return registry.model(name, schema as Schema) as unknown as DefinedModel;
}
