// Turns attributes into the paths of a Mongoose schema.
import isEmpty from 'lodash/isEmpty';
import mongoose, { type Schema, type SchemaDefinition, type SchemaOptions } from 'mongoose';
import { joinPath } from '../base/paths';
import { isList, isRecord, toList, type Row } from '../base/values';
import { KEY_TYPES, referenceCasterOf } from '../mongoose/document-ids';
import { addHook } from '../mongoose/hook-lists';
import type { ValidatorEntry } from '../mongoose/schemas';
import type { AnyDocument } from '../mongoose/types';
import type { Attribute, Attributes } from '../schema/definition';
import { Annotation, rulesIn, withBoundRules } from '../schema/fields';
import {
  innerArraysValidator,
  lengthValidator,
  namedValidator,
  numericValidators,
  tupleValidator,
} from '../validation';
import { embeddable } from './embedded';

/** Mongoose's `validate` option, in its one form that can be added to. */
function ownValidators(validate: unknown): unknown[] {
  if (validate === undefined || typeof validate === 'string') return [];
  const list = toList(validate);
  return list.every(isRecord)
    ? list
    : [{ validator: list[0], message: list[1], type: list[2] }].map((entry) =>
        omitUndefined(entry),
      );
}

function omitUndefined(row: Row): Row {
  const present: Row = {};
  for (const key of Object.keys(row)) if (row[key] !== undefined) present[key] = row[key];
  return present;
}

const valueOf = (option: unknown): number | undefined =>
  (isList(option) ? option[0] : option) as number | undefined;

const messageOf = (option: unknown): string | undefined =>
  isList(option) && typeof option[1] === 'string' ? option[1] : undefined;

const holdsKey = ({ type, options }: Attribute & { type: string }): boolean =>
  type === 'ObjectId' || (KEY_TYPES.includes(type) && !!(options.ref ?? options.refPath));

const isListForm = ({ kind }: Attribute): boolean => kind === 'array' || kind === 'tuple';

/** The paths whose validators look at every position: tuples, and arrays that hold lists. */
function wholeListPaths(fields: Attributes, prefix = ''): string[] {
  const paths: string[] = [];
  fields.forEach((field, key) => {
    const path = joinPath(prefix, key);
    if (field.kind === 'object' && !field.subdocument)
      paths.push(...wholeListPaths(field.fields, path));
    if (field.kind === 'tuple' || (field.kind === 'array' && isListForm(field.element)))
      paths.push(path);
  });
  return paths;
}

/** When one position changes, Mongoose would validate that position alone. */
function validateWhole(schema: Schema, paths: string[]): void {
  if (paths.length === 0) return;
  addHook(schema, 'pre', 'validate', function (this: AnyDocument) {
    const changed = this.directModifiedPaths();
    for (const path of paths) {
      if (changed.some((other) => other.startsWith(`${path}.`))) this.markModified(path);
    }
  });
}

export class PathBuilder {
  /** `inherited` are the schema options that subdocuments share with their parent. */
  constructor(
    private readonly inherited: SchemaOptions,
    private readonly trimsStrings: boolean,
  ) {}

  schema(fields: Attributes, options: SchemaOptions, prefix = '', parents: Row[] = []): Schema {
    const virtuals: [string, Attribute][] = [];
    const definition = this.fields(fields, prefix, '', virtuals, parents);
    const schema = new mongoose.Schema(
      definition as SchemaDefinition,
      options as Row,
    ) as unknown as Schema;
    for (const [name, { options: virtual, scopes }] of virtuals) {
      schema.virtual(name, withBoundRules({ ...virtual }, new Annotation({ scopes, parents })));
    }
    validateWhole(schema, wholeListPaths(fields));
    return schema;
  }

  private fields(
    fields: Attributes,
    prefix: string,
    local: string,
    virtuals: [string, Attribute][],
    parents: Row[],
  ): Row {
    const definition: Row = {};
    for (const [key, attribute] of fields) {
      const path = joinPath(prefix, key);
      if (attribute.kind === 'virtual') virtuals.push([joinPath(local, key), attribute]);
      else if (attribute.kind !== 'object' || attribute.subdocument)
        definition[key] = this.path(attribute, path, parents);
      else if (local && key === 'type') {
        // Nested, Mongoose would read it as the type of its parent.
        definition[key] = this.path({ ...attribute, options: { _id: false } }, path, parents);
      } else {
        const nested = this.fields(attribute.fields, path, joinPath(local, key), virtuals, parents);
        if (Object.keys(nested).length > 0) definition[key] = nested;
      }
    }
    return definition;
  }

  private type(attribute: Attribute, path: string, parents: Row[]): Row {
    switch (attribute.kind) {
      case 'scalar':
        return {
          type: attribute.type,
          ...(attribute.type === 'String' && { trim: attribute.options.trim ?? this.trimsStrings }),
          ...(holdsKey(attribute) && {
            cast: attribute.options.cast ?? referenceCasterOf(attribute.type),
          }),
        };
      case 'object':
        return {
          type: this.schema(
            attribute.fields,
            { ...this.inherited, _id: attribute.options._id !== false },
            path,
            parents,
          ),
        };
      case 'schema':
        return { type: embeddable(attribute.schema) };
      case 'array':
        return { type: [this.path(attribute.element, path, parents)], of: undefined };
      case 'map':
        return { type: 'Map', of: this.path(attribute.element, path, parents) };
      case 'tuple':
        return { type: [mongoose.Schema.Types.Mixed] };
      default:
        return { type: mongoose.Schema.Types.Mixed };
    }
  }

  private path(attribute: Attribute, path: string, parents: Row[]): Row {
    const { kind, scopes, options, copied } = attribute;
    const annotation = new Annotation({
      scopes,
      parents,
      objectOnly: kind === 'mixed' && (attribute.objectOnly || copied?.objectOnly),
      validator: copied?.validator,
      tuple: kind === 'array' ? copied?.tuple : undefined,
    });
    const binding =
      kind === 'scalar'
        ? parents
        : [...parents, ...scopes, rulesIn(options)].filter((rules) => !isEmpty(rules));
    const added: ValidatorEntry[] = [];

    if (typeof options.validate === 'string') {
      annotation.validator = options.validate;
      added.push(namedValidator(options.validate, path));
    }
    const typed = this.type(attribute, path, binding);
    if (kind === 'scalar') added.push(...numericValidators(attribute.type, options));
    else if (kind === 'array') {
      const [{ validate }] = typed.type as [{ validate?: ValidatorEntry[] }];
      const inner = validate?.filter(({ type }) => type === 'length' || type === 'tuple') ?? [];
      if (inner.length > 0) added.push(innerArraysValidator(inner));
      annotation.minLength = valueOf(options.minLength ?? options.minlength);
      annotation.maxLength = valueOf(options.maxLength ?? options.maxlength);
      if ((annotation.minLength ?? annotation.maxLength) !== undefined) {
        added.push(
          lengthValidator(annotation.minLength, annotation.maxLength, {
            min: messageOf(options.minLength ?? options.minlength),
            max: messageOf(options.maxLength ?? options.maxlength),
          }),
        );
      }
    } else if (kind === 'tuple') {
      const positions = this.schema(
        new Map(attribute.items.map((item, i) => [`at${i}`, item])),
        { _id: false },
        path,
      );
      annotation.tuple = Object.values(positions.paths).filter((type) => /^at\d+$/.test(type.path));
      added.push(tupleValidator(annotation.tuple));
    }

    const validators = [...ownValidators(options.validate), ...added];
    const all = Object.assign({}, options, typed, {
      unique: options.unique === false ? undefined : options.unique,
      validate: validators.length > 0 ? validators : undefined,
    });
    const present = omitUndefined(all);
    // To Mongoose, this is what keeps an array absent.
    if (Object.hasOwn(options, 'default')) present.default = options.default;
    return withBoundRules(present, annotation);
  }
}
