// A `transform` often hides a field, so it runs after our rules, wherever its output is made.
import type { Schema } from 'mongoose';
import type { Row } from '../../base/values';
import { isDocument, storedIdOf } from '../../mongoose/documents';
import { isLibraryFunction } from '../../mongoose/library-functions';
import type { AnyModel } from '../../mongoose/types';
import { globalTransformOf, isDefined } from '../../schema/fields';

type Transform = (doc: unknown, result: Row, options: Row) => unknown;

/** Which of a schema's transforms an output takes. */
export interface TransformChoice {
  toObject: boolean;
  toJSON: boolean;
}

/** The schema's own or, for JSON, the global one of the model's Mongoose. */
function transformOf(
  schema: Schema,
  method: 'toObject' | 'toJSON',
  model: AnyModel,
): Transform | undefined {
  const { transform } = (schema.options[method] ?? {}) as Row;
  // Ours stands in for the application's, if there is one.
  const own = isLibraryFunction(transform)
    ? (transform as { replaced?: unknown }).replaced
    : transform;
  const found = own ?? (method === 'toJSON' ? globalTransformOf(model) : undefined);
  return typeof found === 'function' ? (found as Transform) : undefined;
}

/** False for most schemas, at less cost than `transformsFor`. */
export const mayTransform = ({ options }: Schema, model: AnyModel): boolean =>
  !!(options.toObject?.transform || options.toJSON?.transform || globalTransformOf(model));

export function transformsFor(
  schema: Schema,
  model: AnyModel,
  { toObject, toJSON }: TransformChoice,
): Transform[] {
  const first = toObject ? transformOf(schema, 'toObject', model) : undefined;
  // A plain model has no rules, so what it hides from its JSON stays hidden in any output.
  const wantsJson = toJSON || (!first && !isDefined(model.schema));
  const second = wantsJson ? transformOf(schema, 'toJSON', model) : undefined;
  if (!first || !second) return first ? [first] : second ? [second] : [];
  return first === second ? [first] : [first, second];
}

/** One that was written for plain Mongoose reads `_id`, which shows only if it is assigned. */
function offerId(result: Row, id: unknown): void {
  if (id === undefined || Object.hasOwn(result, '_id')) return;
  Object.defineProperty(result, '_id', {
    configurable: true,
    get: () => id,
    set(value: unknown) {
      Object.defineProperty(result, '_id', {
        value,
        enumerable: true,
        writable: true,
        configurable: true,
      });
    },
  });
}

/** `source` is the document that `result` was written from, or the row where there is none. */
export function applyTransform(
  transform: Transform,
  source: object,
  result: Row,
  options: Row,
): unknown {
  offerId(result, isDocument(source) ? storedIdOf(source) : (source as Row)._id);
  const output = transform(source, result, options) ?? result;
  if (!Object.prototype.propertyIsEnumerable.call(result, '_id')) delete result._id;
  return output;
}
