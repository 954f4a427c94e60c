import { PermissionsError } from '../base/errors';
import { BoundedCache } from '../base/memo';
import type { Feature } from '../mongoose/pipeline/feature';
import type { AnyModel } from '../mongoose/types';
import { oncePerModel, specOf } from '../schema/fields';
import { actionGuardOf, boundContext, type Caller } from '../schema/rules';
import { documentShape } from './document-shapes';
import { allowsOnDocument } from './guards';
import {
  exportKeys,
  filterKeys,
  includeShape,
  searchKeys,
  type SearchDefaults,
} from './search-keys';
import { SearchShapes } from './search-shapes';
import { objectShape, type Gate, type ObjectForm, type Shape } from './shape';
import { summaryKeys } from './summary-keys';
import { fetchUnselected } from './unselected';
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

function actionGate(model: AnyModel, action: 'update' | 'delete'): Gate {
  return (run) => {
    // Looked up each time, as roles can change while running.
    const guard = actionGuardOf(model, action);
    return !guard || allowsOnDocument(guard, model, run)
      ? undefined
      : PermissionsError.forAction(action);
  };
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
  if (purpose === 'create') return { form: withKeys({ ...form, dropsBlanks: true }, keys) };
  const ignored = ['id', 'createdAt', 'updatedAt', 'include'];
  const gates: Gate[] = [actionGate(model, 'update'), (run) => fetchUnselected(model, run)];
  return { form: withKeys({ ...form, ignored }, keys), gates };
}

function filterShape(
  model: AnyModel,
  options: SearchValidationOptions,
  keys: Record<string, Shape>,
): Shape {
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
  const shared = filterKeys(specOf(model.schema), defaults);
  return {
    form: withKeys(
      { ...form, dropsBlanks: true },
      { ...shared, ...keys, ...(allowExport && exportKeys(formats, defaults)) },
    ),
  };
}

type Options = WriteValidationOptions & SearchValidationOptions;

const BUILDERS: Record<string, (model: AnyModel, options: Options, isScoped: boolean) => Shape> = {
  getCreateValidation: (model, options) => writeShape(model, 'create', options),
  getUpdateValidation: (model, options) => writeShape(model, 'update', options),
  getSearchValidation: (model, options, isScoped) =>
    filterShape(
      model,
      options,
      searchKeys(model, options.defaults ?? {}, options.requireReadAccess ?? true, isScoped),
    ),
  getSummaryValidation: (model, options) =>
    filterShape(model, options, summaryKeys(model, options.requireReadAccess ?? true)),
  getDeleteValidation: (model) => ({
    form: { kind: 'unchecked' },
    gates: [actionGate(model, 'delete')],
  }),
  getIncludeValidation: ({ schema }) => objectShape({ include: includeShape(specOf(schema)) }),
  getBaseSchema: ({ schema }) => documentShape(specOf(schema).root, specOf(schema)),
};

export const VALIDATION_NAMES = Object.keys(BUILDERS);

const shapesOf = oncePerModel(() => new BoundedCache<Shape>(50));

/** The shapes are built once per model and options, as routes may ask for them on each request. */
export function validationFor(
  model: AnyModel,
  name: string,
  options: Options = {},
  caller?: Caller,
): Validation {
  const build = (): Shape =>
    (BUILDERS[name] as (typeof BUILDERS)[string])(model, options, !!caller);
  const shape = shapesOf(model).get(JSON.stringify([name, options, !!caller]), build);
  const bound = caller && boundContext(caller, caller.context);
  return new Validation(shape, specOf(model.schema).limits, bound);
}

const STATICS = Object.fromEntries(
  VALIDATION_NAMES.map((name) => [
    name,
    function (this: AnyModel, options?: Options) {
      return validationFor(this, name, options);
    },
  ]),
);

export const requestValidation: Feature = { syncStatics: STATICS };
