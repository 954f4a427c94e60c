// Mongoose's `populated` and `depopulate` look only at the document that they are called on, while
// an include marks each reference on the subdocument that holds it.
import type { Schema } from 'mongoose';
import { withoutPositions } from '../../base/paths';
import { isList } from '../../base/values';
import { rawArray, schemaOf, subdocumentPath } from '../../mongoose/documents';
import { populatedSlots } from '../../mongoose/populated-slots';
import { populatedIds, setPopulation, slotsAt } from '../../mongoose/population';
import { onCompile } from '../../mongoose/schemas';
import type { AnyDocument } from '../../mongoose/types';
import { isInsideArray, specOf } from '../../schema/fields';
import { unloadInPlace } from './lists';

type Method = (this: AnyDocument, ...args: unknown[]) => unknown;

function idsInSubdocuments(doc: AnyDocument, path: string): unknown {
  const ids = slotsAt(doc, path.split('.')).map(({ owner, localPath }) =>
    owner && owner !== doc ? populatedIds(owner, localPath) : undefined,
  );
  if (ids.every((id) => id === undefined)) return undefined;
  const parent = path.split('.').slice(0, -1).join('.');
  return isInsideArray(specOf(schemaOf(doc)).root, parent) ? ids : ids[0];
}

/** Depopulates what Mongoose would miss, or would turn into nulls: arrays of arrays. */
function depopulateBelow(doc: AnyDocument, paths: string[] | undefined): void {
  for (const { owner, localPath, holder, key } of populatedSlots(doc)) {
    const path =
      owner === doc ? localPath : withoutPositions(`${subdocumentPath(owner)}.${localPath}`);
    if (paths && !paths.includes(path)) continue;
    const value = holder[key];
    if (isList(value) && rawArray(value).some(isList)) {
      unloadInPlace(value);
      setPopulation(owner, localPath, undefined);
    } else if (owner !== doc) owner.depopulate(localPath);
  }
}

export function reachPopulatedSubdocuments(schema: Schema): void {
  // On the prototype, since Mongoose warns of a schema method by one of its own names.
  onCompile(schema, (model) => {
    const prototype = model.prototype as Record<'populated' | 'depopulate', Method>;
    const { populated, depopulate } = prototype;
    prototype.populated = function (...args) {
      const [path] = args;
      const isDotted = args.length === 1 && typeof path === 'string' && path.includes('.');
      return populated.apply(this, args) ?? (isDotted ? idsInSubdocuments(this, path) : undefined);
    };
    prototype.depopulate = function (...args) {
      const [paths] = args as [string | string[] | undefined];
      depopulateBelow(this, typeof paths === 'string' ? paths.split(' ') : paths);
      return depopulate.apply(this, args);
    };
  });
}
