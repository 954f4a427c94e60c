import { PermissionsError } from '../base/errors';
import { BoundedCache } from '../base/memo';
import { isDocument, modelOf } from '../mongoose/documents';
import type { Feature } from '../mongoose/pipeline/feature';
import { timestampFieldsOf } from '../mongoose/schemas';
import type { AnyModel } from '../mongoose/types';
import { oncePerModel, referencesOf, specOf } from '../schema/fields';
import { actionGuardOf, boundContext, resolveGuards, type Caller } from '../schema/rules';
import { sessionOfRun } from './checks';
import { documentShape } from './document-shapes';
import { allowsOnDocument } from './guards';
import { linksCheck } from './links';
import { requireUpdateTimestamp, settleEdit, type EditOptions } from './pending-edit';
import { documentIn, type ValidationContext } from './run-state';
import {
  exportKeys,
  filterKeys,
  includeShape,
  searchKeys,
  type SearchDefaults,
} from './search-keys';
import { SearchShapes } from './search-shapes';
import { objectShape, type ObjectForm, type Precondition, type Shape } from './shape';
import { summaryKeys } from './summary-keys';
import { fetchUnselected } from './unselected';
import { Validation } from './validation';
import { WriteShapes } from './write-shapes';

export interface WriteValidationOptions {
  /** Takes the key `include`. */
  allowIncludes?: boolean;
  /** Drops unknown keys rather than refusing them. Updates do so by default, but not with `merge`. */
  stripUnknown?: boolean;
  /** False lets any caller write any field. */
  requireWriteAccess?: boolean;
  /** False skips the look for taken values. */
  applyUnique?: boolean;
}

export interface UpdateValidationOptions extends WriteValidationOptions {
  /** Reads the body as a JSON Merge Patch: an object keeps the keys that it does not name. */
  merge?: boolean;
  /** Refuses a body with another `updatedAt` than the document's, and makes its next save conditional. */
  ifUnchanged?: boolean;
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

function mayTakeAction(model: AnyModel, action: 'update' | 'delete'): Precondition {
  return (run) => {
    // Looked up each time, as roles can change while running.
    const guard = actionGuardOf(model, action, run.caller);
    const refusal = (): PermissionsError | undefined =>
      !guard || allowsOnDocument(guard, model, run)
        ? undefined
        : PermissionsError.forAction(action);
    if (!guard?.crosses) return refusal();
    const session = sessionOfRun(model, run);
    return resolveGuards(model, run.caller, [guard], { session }).then(refusal);
  };
}

/** The discriminator of `model` whose document this is. */
function discriminatorOf(model: AnyModel, document: object | undefined): AnyModel | undefined {
  const own = isDocument(document) ? modelOf(document) : undefined;
  return own?.baseModelName === model.modelName ? own : undefined;
}

function writeShape(
  model: AnyModel,
  purpose: 'create' | 'update',
  options: WriteValidationOptions & EditOptions,
): Shape {
  const {
    allowIncludes,
    merge = false,
    stripUnknown = purpose === 'update' && !merge,
    requireWriteAccess = true,
    applyUnique = true,
  } = options;
  const unknownKeys = stripUnknown ? 'drop' : 'refuse';
  const form = new WriteShapes(model, {
    purpose,
    unknownKeys,
    requireWriteAccess,
    applyUnique,
    merge: merge && purpose === 'update',
    dropsSentBack: options.stripUnknown === undefined,
  }).root();
  const keys: Record<string, Shape> = allowIncludes
    ? { include: includeShape(specOf(model.schema)) }
    : {};
  const hasReferences = referencesOf(specOf(model.schema).root).length > 0;
  const checks = hasReferences ? [linksCheck(model, purpose === 'update')] : undefined;
  if (purpose === 'create') return { form: withKeys({ ...form, dropsBlanks: true }, keys), checks };
  const ignored = ['id', ...timestampFieldsOf(model.schema), 'include'];
  if (options.ifUnchanged) ignored.push(requireUpdateTimestamp(model));
  const preconditions: Precondition[] = [
    mayTakeAction(model, 'update'),
    settleEdit(model, options),
    (run) => fetchUnselected(model, run),
  ];
  const variantFor = (context: ValidationContext): Shape | undefined => {
    const variant = model.discriminators && discriminatorOf(model, documentIn(context, model));
    return variant && shapeFor(variant, 'getUpdateValidation', options, false);
  };
  return { form: withKeys({ ...form, ignored }, keys), preconditions, checks, variantFor };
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
  const shared = filterKeys(specOf(model.schema), defaults, form.fields);
  return {
    form: withKeys(
      { ...form, dropsBlanks: true, isSearch: true },
      { ...shared, ...keys, ...(allowExport && exportKeys(formats, defaults)) },
    ),
  };
}

type ShapeOptions = WriteValidationOptions & EditOptions & SearchValidationOptions;

const BUILDERS: Record<
  string,
  (model: AnyModel, options: ShapeOptions, isScoped: boolean) => Shape
> = {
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
    preconditions: [mayTakeAction(model, 'delete')],
  }),
  getIncludeValidation: ({ schema }) => objectShape({ include: includeShape(specOf(schema)) }),
  getBaseSchema: ({ schema }) => documentShape(specOf(schema).root, specOf(schema)),
};

export const VALIDATION_NAMES = Object.keys(BUILDERS);

const NO_OPTIONS: ShapeOptions = Object.freeze({});

const shapesOf = oncePerModel(() => new BoundedCache<Shape>(50));

/** The shapes are built once per model and options, as routes may ask for them on each request. */
function shapeFor(model: AnyModel, name: string, options: ShapeOptions, isScoped: boolean): Shape {
  const build = (): Shape =>
    (BUILDERS[name] as (typeof BUILDERS)[string])(model, options, isScoped);
  return shapesOf(model).get(
    `${name} ${isScoped} ${options === NO_OPTIONS ? '{}' : JSON.stringify(options)}`,
    build,
  );
}

export function validationFor(
  model: AnyModel,
  name: string,
  options: ShapeOptions = NO_OPTIONS,
  caller?: Caller,
): Validation {
  const shape = shapeFor(model, name, options, !!caller);
  const bound = caller && boundContext(caller, caller.context);
  return new Validation(shape, specOf(model.schema).limits, bound);
}

const STATICS = Object.fromEntries(
  VALIDATION_NAMES.map((name) => [
    name,
    function (this: AnyModel, options?: ShapeOptions) {
      return validationFor(this, name, options);
    },
  ]),
);

export const requestValidation: Feature = { syncStatics: STATICS };
