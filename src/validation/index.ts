import type { Schema } from 'mongoose';
import { actionGuardOf } from '../access/actions';
import { PermissionsError } from '../errors';
import { addSyncStatics } from '../mongoose/schemas';
import type { AnyModel } from '../mongoose/types';
import { specOf } from '../spec/model-spec';
import { BoundedCache, oncePer } from '../util/memo';
import { documentShape } from './document-shapes';
import { allowsOnDocument } from './guards';
import { exportKeys, includeShape, searchKeys, type SearchDefaults } from './search-keys';
import { SearchShapes } from './search-shapes';
import { objectShape, type ObjectForm, type Shape } from './shape';
import { Validation } from './validation';
import { WriteShapes } from './write-shapes';

export interface WriteValidationOptions {
  /** Takes the key `include`. */
  allowIncludes?: boolean;
  /** Drops unknown keys rather than refusing them. Updates do so unless this is false. */
  stripUnknown?: boolean;
  /** False lets any caller write any field. */
  requireWriteAccess?: boolean;
  /** False skips the look for taken values. */
  applyUnique?: boolean;
}

export interface SearchValidationOptions {
  stripUnknown?: boolean;
  /** False lets a search name `deleted` and `deletedAt`. */
  stripDeleted?: boolean;
  /** False lets any caller search and sort by any field. */
  requireReadAccess?: boolean;
  defaults?: SearchDefaults;
  /** Takes the keys `format` and `filename`. */
  allowExport?: boolean;
  /** What `format` may be beside `json`; `["csv"]` by default. */
  formats?: readonly string[];
}

function withKeys(form: ObjectForm, keys: Record<string, Shape>): ObjectForm {
  return { ...form, fields: new Map([...form.fields, ...Object.entries(keys)]) };
}

function gatesOf(model: AnyModel, action: 'update' | 'delete'): Shape['gates'] {
  return [
    (run) => {
      // Looked up each time, as roles can change while running.
      const guard = actionGuardOf(model, action);
      return !guard || allowsOnDocument(guard, model, run)
        ? undefined
        : PermissionsError.forAction(action);
    },
  ];
}

function writeShape(
  model: AnyModel,
  purpose: 'create' | 'update',
  options: WriteValidationOptions,
): Shape {
  const {
    allowIncludes,
    stripUnknown = purpose === 'update',
    requireWriteAccess = true,
    applyUnique = true,
  } = options;
  const unknownKeys = stripUnknown ? 'drop' : 'refuse';
  const form = new WriteShapes(model, {
    purpose,
    unknownKeys,
    requireWriteAccess,
    applyUnique,
  }).root();
  const keys: Record<string, Shape> = allowIncludes
    ? { include: includeShape(specOf(model.schema)) }
    : {};
  if (purpose === 'create') return { form: withKeys(form, keys) };
  const ignored = ['id', 'createdAt', 'updatedAt', 'include'];
  return { form: withKeys({ ...form, ignored }, keys), gates: gatesOf(model, 'update') };
}

function searchShape(model: AnyModel, options: SearchValidationOptions): Shape {
  const {
    stripUnknown,
    stripDeleted = true,
    requireReadAccess = true,
    defaults = {},
    allowExport,
    formats = ['csv'],
  } = options;
  const unknownKeys = stripUnknown ? 'drop' : 'refuse';
  const form = new SearchShapes(model, { unknownKeys, stripDeleted, requireReadAccess }).root();
  const keys = searchKeys(specOf(model.schema), defaults, requireReadAccess);
  return { form: withKeys(form, { ...keys, ...(allowExport && exportKeys(formats, defaults)) }) };
}

const built = oncePer((): BoundedCache<Validation> => new BoundedCache(50)) as (
  model: AnyModel,
) => BoundedCache<Validation>;

/** A static that builds its validation once per model and options, as routes may call it per request. */
function validationStatic<Options extends object>(
  name: string,
  build: (model: AnyModel, options: Options) => Shape,
): Record<string, (this: AnyModel, options?: Options) => Validation> {
  return {
    [name](options = {} as Options) {
      const make = (): Validation =>
        new Validation(build(this, options), specOf(this.schema).limits);
      return built(this).get(name + JSON.stringify(options), make);
    },
  };
}

export function applyValidation(schema: Schema): void {
  addSyncStatics(schema, STATICS);
}

const STATICS = {
  ...validationStatic('getCreateValidation', (model, options) =>
    writeShape(model, 'create', options),
  ),
  ...validationStatic('getUpdateValidation', (model, options) =>
    writeShape(model, 'update', options),
  ),
  ...validationStatic('getSearchValidation', searchShape),
  ...validationStatic('getDeleteValidation', (model) => ({
    form: { kind: 'unchecked' },
    gates: gatesOf(model, 'delete'),
  })),
  ...validationStatic('getIncludeValidation', ({ schema }) =>
    objectShape({ include: includeShape(specOf(schema)) }),
  ),
  ...validationStatic('getBaseSchema', ({ schema }) =>
    documentShape(specOf(schema).root, specOf(schema)),
  ),
};
