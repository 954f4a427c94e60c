import type { Schema } from 'mongoose';
import type { Row } from '../../base/values';
import {
  baseToObject,
  isSubdocument,
  modelOf,
  ownerOf,
  rawArray,
  schemaOf,
  subdocumentPath,
  wantsStoredForm,
} from '../../mongoose/documents';
import { isLibraryFunction, markLibraryFunction } from '../../mongoose/library-functions';
import { noteMissingIds } from '../../mongoose/made-up-ids';
import { behindAccessor, setNestedToJson } from '../../mongoose/nested';
import type { Feature } from '../../mongoose/pipeline/feature';
import { allPathsOf, pathInternals } from '../../mongoose/schemas';
import type { AnyDocument } from '../../mongoose/types';
import { isDefined } from '../../schema/fields';
import { boundCallerOf, boundContext } from '../../schema/rules';
import { serialize } from './query';
import { Serialization, type SerializeContext } from './run';
import { hasObjectsToNote, noteStoredObjects } from './stored-objects';

/** `JSON.stringify` passes a key in place of a context. */
function contextOf(doc: AnyDocument, argument: unknown): SerializeContext {
  const given =
    typeof argument === 'object' && argument !== null ? (argument as SerializeContext) : {};
  const caller = boundCallerOf(ownerOf(doc));
  return caller ? boundContext(caller, given) : given;
}

function documentMethod(
  method: 'toObject' | 'toJSON',
): (this: AnyDocument, context?: unknown) => unknown {
  function write(this: AnyDocument, argument?: unknown): unknown {
    const context = contextOf(this, argument);
    if (wantsStoredForm(context)) return baseToObject(this, context, method === 'toJSON');
    const output = context.flattenObjectIds && method === 'toObject' ? 'plain' : method;
    const result = new Serialization(context, output).row(this, modelOf(this));
    const { transform } = context as {
      transform?: (doc: unknown, result: Row, options: Row) => unknown;
    };
    return (
      (typeof transform === 'function' ? transform(this, result, context) : undefined) ?? result
    );
  }
  return write;
}

/** Undefined where the caller may not read it. */
function writeSubdocument(doc: AnyDocument, argument: unknown): unknown {
  const context = contextOf(doc, argument);
  const owner = ownerOf(doc);
  if (wantsStoredForm(context) || !isDefined(schemaOf(owner)))
    return baseToObject(doc, context, true);
  return new Serialization(context, 'toJSON').part(owner, subdocumentPath(doc), doc);
}

function subdocumentToJson(this: AnyDocument, context?: unknown): unknown {
  return writeSubdocument(this, context) ?? {};
}

function nestedToJson(this: AnyDocument, argument?: unknown): unknown {
  const { holder, values } = behindAccessor(this);
  const context = contextOf(holder, argument);
  if (wantsStoredForm(context) || !isDefined(schemaOf(ownerOf(holder)))) return values;
  return new Serialization(context, 'toJSON').document(this, undefined) ?? {};
}

const arrayToJson = {
  applyGetters: (_value: unknown, list: unknown[]) => (context?: unknown) =>
    (rawArray(list) as (AnyDocument | null)[])
      .map((item) => item && writeSubdocument(item, context))
      .filter((item) => item !== undefined),
};

/** Only `toJSON`: Mongoose compares and copies subdocuments with `toObject`, and needs every field. */
function guardSubdocuments(schema: Schema): void {
  for (const schemaType of allPathsOf(schema)) {
    const internals = pathInternals(schemaType);
    if (!internals.Constructor || !schemaType.schema) continue;
    noteMissingIds(internals.Constructor.prototype);
    setNestedToJson(internals.Constructor.prototype, schemaType.schema, nestedToJson);
    if (!('toJSON' in schemaType.schema.methods))
      internals.Constructor.prototype.toJSON = subdocumentToJson;
    if (internals.$isMongooseDocumentArray)
      internals.virtuals = { ...internals.virtuals, toJSON: arrayToJson };
  }
}

const METHODS = { toObject: documentMethod('toObject'), toJSON: documentMethod('toJSON') };

/** An override that calls `super` gets past our method to Mongoose's, which still runs a `transform`. */
function guardOverrides(schema: Schema): void {
  for (const method of ['toObject', 'toJSON'] as const) {
    const options = schema.get(method) as Row | undefined;
    if (isLibraryFunction(schema.methods[method]) || options?.transform) continue;
    const transform = (doc: AnyDocument, result: Row, given: Row): unknown =>
      isSubdocument(doc) || wantsStoredForm(given)
        ? result
        : new Serialization(contextOf(doc, given), method).row(doc, modelOf(doc));
    schema.set(method, { ...options, transform: markLibraryFunction(transform) as never });
  }
}

export const serialization: Feature = {
  methods: METHODS,
  queryHelpers: { serialize },
  prepare(model) {
    setNestedToJson(model.prototype as object, model.schema, nestedToJson);
    guardSubdocuments(model.schema);
    guardOverrides(model.schema);
  },
  isNeeded: hasObjectsToNote,
  document: {
    load({ doc, row }, next) {
      const result = next();
      noteStoredObjects(doc, row);
      return result;
    },
  },
};
