import escape from 'lodash/escape';
import type { mongo } from 'mongoose';
import { isDate, textOf } from '../../base/values';
import type { ScalarType } from '../../schema/scalars';

export interface ScalarOptions {
  readonly escapeHtml: boolean;
  readonly output?: string;
}

type ScalarWriter = (value: unknown, options: ScalarOptions) => unknown;

function bytesOf(value: unknown): Buffer {
  return Buffer.from(Buffer.isBuffer(value) ? value : (value as mongo.Binary).value());
}

function writeUuid(value: unknown): string {
  if (typeof value === 'string') return value;
  return bytesOf(value)
    .toString('hex')
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

const asItIs: ScalarWriter = (value) => value;

export const SCALAR_WRITERS: Record<ScalarType, ScalarWriter> = {
  String: (value, { escapeHtml }) =>
    escapeHtml && typeof value === 'string' ? escape(value) : value,
  Number: asItIs,
  Int32: asItIs,
  Boolean: asItIs,
  ObjectId: asItIs,
  Double: Number,
  // No one else holds the rows behind plain output, so their dates need no copy.
  Date: (value, { output }) =>
    output !== 'plain' && isDate(value) ? new Date(value.getTime()) : value,
  Decimal128: textOf,
  BigInt: textOf,
  Buffer: (value) => bytesOf(value).toString('base64'),
  UUID: writeUuid,
};
