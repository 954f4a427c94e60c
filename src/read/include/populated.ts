// Mongoose's `populated` and `depopulate` look only at the document that they are called on, while
// an include marks each reference on the subdocument that holds it.
import { withoutPositions } from '../../base/paths';
import { isList } from '../../base/values';
import { rawArray, schemaOf, subdocumentPath } from '../../mongoose/documents';
import { wrapMethod } from '../../mongoose/pipeline/seams';
import { populatedSlots } from '../../mongoose/populated-slots';
import { populatedIds, setPopulation, slotsAt } from '../../mongoose/population';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { isInsideArray, specOf } from '../../schema/fields';
import { unloadInPlace } from './lists';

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

/** On the prototype, since Mongoose warns of a schema method by one of its own names. */
export function reachPopulatedSubdocuments(model: AnyModel): void {
  const prototype = model.prototype as object;
  wrapMethod<AnyDocument>(prototype, 'populated', (doc, next, args) => {
    const [path] = args;
    const isDotted = args.length === 1 && typeof path === 'string' && path.includes('.');
    return next() ?? (isDotted ? idsInSubdocuments(doc, path) : undefined);
  });
  wrapMethod<AnyDocument>(prototype, 'depopulate', (doc, next, [paths]) => {
    depopulateBelow(
      doc,
      typeof paths === 'string' ? paths.split(' ') : (paths as string[] | undefined),
    );
    return next();
  });
}
