import type { Schema, SchemaType } from 'mongoose';
import { oncePer } from '../../base/memo';
import { isList, type Row } from '../../base/values';
import { baseContainerToJson, setContainerToJson, type Container } from '../../mongoose/containers';
import {
  baseToObject,
  isSubdocument,
  modelOf,
  ownerOf,
  schemaOf,
  wantsStoredForm,
} from '../../mongoose/documents';
import { subdocumentClassesOf } from '../../mongoose/embedded-discriminators';
import { isLibraryFunction, markLibraryFunction } from '../../mongoose/library-functions';
import { noteMissingIds } from '../../mongoose/made-up-ids';
import { behindAccessor, setNestedToJson } from '../../mongoose/nested';
import type { Feature } from '../../mongoose/pipeline/feature';
import type { AnyDocument } from '../../mongoose/types';
import { isDefined, isDeselected, partsOf, type FieldNode } from '../../schema/fields';
import { boundCallerOf, boundContext } from '../../schema/rules';
import { nodeOfContainer } from './locate';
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

function subdocumentToJson(this: AnyDocument, argument?: unknown): unknown {
  const context = contextOf(this, argument);
  if (wantsStoredForm(context) || !isDefined(schemaOf(ownerOf(this))))
    return baseToObject(this, context, true);
  return new Serialization(context, 'toJSON').document(this, undefined) ?? {};
}

function nestedToJson(this: AnyDocument, argument?: unknown): unknown {
  const { holder, values } = behindAccessor(this);
  const context = contextOf(holder, argument);
  if (wantsStoredForm(context) || !isDefined(schemaOf(ownerOf(holder)))) return values;
  return new Serialization(context, 'toJSON').document(this, undefined) ?? {};
}

/** Whether it holds only values that anyone may read, and that have no fields. */
const isOpen = oncePer((node: FieldNode): boolean =>
  [node, ...partsOf(node)].every(
    (part) =>
      part.kind !== 'object' &&
      part.kind !== 'reference' &&
      part.access.read.length === 0 &&
      !part.access.sources &&
      !isDeselected(part),
  ),
);

function containerToJson(container: Container, argument: unknown): unknown {
  const { value, holder, schemaType } = container;
  const context = holder && contextOf(holder, argument);
  if (!context || wantsStoredForm(context) || !isDefined(schemaOf(ownerOf(holder))))
    return baseContainerToJson(container, argument);
  const node = nodeOfContainer(holder, schemaType);
  if (node && isOpen(node)) return baseContainerToJson(container, argument);
  return (
    new Serialization(context, 'toJSON').part(holder, node, value) ?? (isList(value) ? [] : {})
  );
}

/** Only `toJSON`: Mongoose compares and copies subdocuments with `toObject`, and needs every field. */
function guardParts(paths: readonly SchemaType[]): void {
  for (const schemaType of paths) {
    setContainerToJson(schemaType, containerToJson);
    for (const { prototype, schema } of subdocumentClassesOf(schemaType)) {
      noteMissingIds(prototype);
      setNestedToJson(prototype, schema, nestedToJson);
      if (!('toJSON' in schema.methods)) prototype.toJSON = subdocumentToJson;
    }
  }
}

const METHODS = { toObject: documentMethod('toObject'), toJSON: documentMethod('toJSON') };

/** An override that calls `super` gets past our method to Mongoose's, which still runs a `transform`. */
function guardOverrides(schema: Schema): void {
  for (const method of ['toObject', 'toJSON'] as const) {
    const options = schema.get(method) as Row | undefined;
    if (isLibraryFunction(schema.methods[method]) || isLibraryFunction(options?.transform))
      continue;
    const transform = (doc: AnyDocument, result: Row, given: Row): unknown =>
      isSubdocument(doc) || wantsStoredForm(given)
        ? result
        : new Serialization(contextOf(doc, given), method).row(doc, modelOf(doc));
    // The serializer runs the application's transform, after the rules.
    const guard = Object.assign(markLibraryFunction(transform), { replaced: options?.transform });
    schema.set(method, { ...options, transform: guard as never });
  }
}

export const serialization: Feature = {
  methods: METHODS,
  queryHelpers: { serialize },
  prepare(model, paths) {
    setNestedToJson(model.prototype as object, model.schema, nestedToJson);
    guardParts(paths);
    guardOverrides(model.schema);
  },
  isNeeded: hasObjectsToNote,
  allowsShortcut: true,
  document: {
    load({ doc, row }, next) {
      const result = next();
      noteStoredObjects(doc, row);
      return result;
    },
  },
};
