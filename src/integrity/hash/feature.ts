import type { SchemaType } from 'mongoose';
import { ImplementationError } from '../../base/errors';
import { textOf } from '../../base/values';
import { modelOf, ownerOf, schemaOf, storedIdOf } from '../../mongoose/documents';
import { subdocumentSchemasOf } from '../../mongoose/embedded-discriminators';
import type { Feature } from '../../mongoose/pipeline/feature';
import { wrapMethod } from '../../mongoose/pipeline/seams';
import { allPathsOf, elementTypeOf } from '../../mongoose/schemas';
import { setDocumentState } from '../../mongoose/state';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { nodeAt, specOf } from '../../schema/fields';
import { concealCast, guardPath } from './paths';
import { hashesOf, noteHashes, noteWriter } from './provenance';
import { hashesIn, holdsHash, rootOf } from './secrets';
import { hashSecrets } from './step';
import { nameVariants } from './variants';
import { verify } from './verify';

function leadsToHash(schemaType: SchemaType | undefined): boolean {
  if (!schemaType) return false;
  const { schema, options } = schemaType;
  if (schema)
    return subdocumentSchemasOf(schemaType)
      .flatMap(allPathsOf)
      .some((inner) => inner.options.hash);
  return !!options.hash || leadsToHash(elementTypeOf(schemaType));
}

/** On the compiled model, so that the hashed fields that code has added count too. */
function prepare(model: AnyModel, all: readonly SchemaType[]): void {
  const paths = all.filter(leadsToHash);
  if (paths.length === 0) return;
  paths.forEach(guardPath);

  const prototype = model.prototype as object;
  // For an object of the wrong kind, `set` makes the error itself.
  wrapMethod<AnyDocument>(prototype, 'invalidate', (doc, next, args) => {
    const node = nodeAt(specOf(schemaOf(doc)).root, textOf(args[0]));
    if (node && holdsHash(node)) args[1] = concealCast(args[1]);
    return next();
  });
  if (!('verify' in prototype)) Object.assign(prototype, { verify });
}

function checkEmbedded(subdocument: AnyDocument): void {
  const hashed = allPathsOf(schemaOf(subdocument)).find(({ options }) => options.hash);
  if (!hashed) return;
  throw new ImplementationError(
    `"${hashed.path}" would be stored as plain text: it has "hash", but its schema is embedded in ` +
      `${modelOf(ownerOf(subdocument)).modelName}, a plain Mongoose model. Make that model from a definition.`,
  );
}

export const hashing: Feature = {
  prepare,
  checkEmbedded,
  isNeeded: (model) => holdsHash(rootOf(model)),
  document: {
    load({ doc, row }, next) {
      // A document that starts over holds none of its earlier hashes.
      const earlier = storedIdOf(doc) === undefined ? [] : hashesOf(doc);
      setDocumentState(doc, { hashes: [...earlier, ...hashesIn(specOf(schemaOf(doc)).root, row)] });
      return next();
    },
    cloned: (original, copy) => noteHashes(copy, hashesOf(original)),
    afterValidateHooks: noteWriter,
    afterSaveHooks(doc) {
      nameVariants(doc);
      noteWriter(doc);
    },
  },
  write: { send: hashSecrets },
};
