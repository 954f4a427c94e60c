import type { Schema, SchemaType } from 'mongoose';
import { textOf } from '../../base/values';
import { schemaOf } from '../../mongoose/documents';
import { addLastHook } from '../../mongoose/last-hooks';
import { allPathsOf, elementTypeOf, onCompile } from '../../mongoose/schemas';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { addWriteStep } from '../../mongoose/writes/gateway';
import { nodeAt, specOf } from '../../schema/fields';
import { concealCast, guardPath } from './paths';
import { noteHashes, noteWriter } from './provenance';
import { hashesIn, holdsHash } from './secrets';
import { hashSecrets } from './step';
import { verify } from './verify';

type Method = (this: AnyDocument, ...args: unknown[]) => unknown;

function leadsToHash(schemaType: SchemaType | undefined): boolean {
  if (!schemaType) return false;
  const { schema, options } = schemaType;
  if (schema) return allPathsOf(schema).some((inner) => inner.options.hash);
  return !!options.hash || leadsToHash(elementTypeOf(schemaType));
}

/** On the compiled model, so that the hashed fields that code has added count too. */
function prepare(model: AnyModel): void {
  const paths = allPathsOf(model.schema).filter(leadsToHash);
  if (paths.length === 0) return;
  paths.forEach(guardPath);
  addLastHook(model, 'validate', noteWriter);
  addLastHook(model, 'save', noteWriter);

  const prototype = model.prototype as Record<'$__init' | 'invalidate', Method>;
  const { $__init: load, invalidate } = prototype;
  prototype.$__init = function (...args) {
    noteHashes(this, hashesIn(specOf(schemaOf(this)).root, args[0]));
    return load.apply(this, args);
  };
  // For an object of the wrong kind, `set` makes the error itself.
  prototype.invalidate = function (path, error, ...rest) {
    const node = nodeAt(specOf(schemaOf(this)).root, textOf(path));
    const shown = node && holdsHash(node) ? concealCast(error) : error;
    return invalidate.call(this, path, shown, ...rest);
  };
  if (!('verify' in prototype)) Object.assign(prototype, { verify });
}

export function applyHashing(schema: Schema): void {
  addWriteStep(schema, hashSecrets);
  onCompile(schema, prepare);
}
