// What a compiled writer is given.
import type { Schema } from 'mongoose';
import type { PathTree } from '../../base/path-trees';
import type { Row } from '../../base/values';
import type { AnyDocument } from '../../mongoose/types';
import type { FieldNode } from '../../schema/fields';
import type { Caller } from '../../schema/rules';
import type { View } from '../include';
import type { ScalarOptions } from './scalars';

/** `toObject` keeps ObjectIds, `plain` has strings for them, and `lean` is a stored row less what is hidden. */
export type Output = 'toObject' | 'toJSON' | 'plain' | 'lean';

/** One serialization, with all the documents that it reaches. */
export interface SerializationRun extends ScalarOptions {
  readonly output: Output;
  readonly caller: Caller;
  readonly virtuals: boolean;
  readonly getters: boolean;
  /** Writes what a reference or a reverse relation holds; undefined if the caller may not see it. */
  target(value: unknown, node: FieldNode, view: View | undefined): unknown;
  /** Runs the transform of a subdocument's schema on what was written of it. */
  subdocument(schema: Schema, source: object, result: Row): unknown;
  /** Writes a value that no field describes: a getter's result, or the content of Mixed. */
  loose(value: unknown, isUserData: boolean): unknown;
}

/** One top-level document or row. Rules test it, even inside its subdocuments. */
export interface Frame {
  readonly run: SerializationRun;
  readonly row: unknown;
  readonly view: View | undefined;
  /** Straight from the driver, so that it still lacks its defaults and casts. */
  readonly isRaw: boolean;
}

/** `owner` is the nearest document or subdocument, which getters need. */
export type Writer = (
  value: unknown,
  frame: Frame,
  owner: AnyDocument | undefined,
  only: PathTree | undefined,
  without: PathTree | undefined,
) => unknown;
