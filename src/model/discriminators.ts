// A discriminator shares its base's collection, and so the way in which its rows are stored.
import isEqual from 'lodash/isEqual';
import type { Schema } from 'mongoose';
import { DefinitionError } from '../base/errors';
import type { Row } from '../base/values';
import type { Feature } from '../mongoose/pipeline/feature';
import { timestampFieldsOf } from '../mongoose/schemas';
import { dropTimestamps } from '../mongoose/timestamps';
import {
  annotationOf,
  deletionFieldsOf,
  isDefined,
  settingsOf,
  softDeletes,
} from '../schema/fields';
import { dropGeneratedIndexes } from './embedded';

const removeUndeclared = (schema: Schema, paths: string[]): Schema =>
  schema.remove(paths.filter((path) => !annotationOf(schema.path(path)?.options ?? {})));

function refuse(key: string): never {
  throw new DefinitionError([
    {
      severity: 'error',
      code: 'invalid-option',
      path: key,
      message: `A discriminator cannot have another "${key}" than its base, whose collection it shares.`,
      suggestion: 'Remove the key from the discriminator.',
    },
  ]);
}

/** The child, or a copy of it without what its definition got only by saying nothing. */
function inherit(base: Schema, child: Schema): Schema {
  if (!isDefined(child)) return child;
  const { softDelete, recipe } = settingsOf(child);
  const deletesAlike = isEqual(softDelete ?? true, settingsOf(base).softDelete ?? true);
  const stampsAlike = isEqual(child.get('timestamps'), base.get('timestamps'));
  if (deletesAlike && stampsAlike) return child;

  const copy = child.clone();
  if (!deletesAlike) {
    if (softDelete !== undefined) refuse('softDelete');
    // They are made again as the model is prepared.
    dropGeneratedIndexes(copy);
    if (!softDeletes(base)) removeUndeclared(copy, deletionFieldsOf(child));
  }
  if (!stampsAlike) {
    const isSaid = (recipe?.content as Row | undefined)?.timestamps !== undefined;
    if (isSaid || child.get('timestamps') !== true) refuse('timestamps');
    dropTimestamps(removeUndeclared(copy, timestampFieldsOf(child)));
  }
  return copy;
}

export const inheritedStorage: Feature = { inherit };
