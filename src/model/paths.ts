// Turns attributes into the paths of a Mongoose schema.
import mongoose, { type Schema, type SchemaDefinition, type SchemaOptions } from 'mongoose';
import type { Attribute, Attributes } from '../definition/attribute';
import type { ValidatorEntry } from '../mongoose/schemas';
import { Annotation } from '../spec/nodes';
import { joinPath } from '../util/paths';
import { isList, isRecord, toList, type Row } from '../util/values';
import { lengthValidator, namedValidator, tupleValidator } from '../validation/on-save';
import { embeddable } from './embedded';

const castObjectId = mongoose.Schema.Types.ObjectId.cast() as (value: unknown) => unknown;

/** Mongoose copies a document in a filter through `toObject`, which gives `id` and no `_id`. */
function castReference(value: unknown): unknown {
  return castObjectId(
    isRecord(value) && value._id === undefined && typeof value.id === 'string' ? value.id : value,
  );
}

/** Mongoose's `validate` option, in its one form that can be added to. */
function ownValidators(validate: unknown): unknown[] {
  if (typeof validate === 'string') return [];
  const list = toList(validate);
  return list.every(isRecord)
    ? list
    : [{ validator: list[0], message: list[1], type: list[2] }].map((entry) =>
        omitUndefined(entry),
      );
}

const omitUndefined = (row: Row): Row =>
  Object.fromEntries(Object.entries(row).filter(([, value]) => value !== undefined));

const valueOf = (option: unknown): number | undefined =>
  (isList(option) ? option[0] : option) as number | undefined;

export class PathBuilder {
  /** `inherited` are the schema options that subdocuments share with their parent. */
  constructor(private readonly inherited: SchemaOptions) {}

  schema(fields: Attributes, options: SchemaOptions, prefix = ''): Schema {
    const virtuals: [string, Attribute][] = [];
    const definition = this.fields(fields, prefix, '', virtuals);
    const schema = new mongoose.Schema(
      definition as SchemaDefinition,
      options as Row,
    ) as unknown as Schema;
    for (const [name, { options: virtual, scopes }] of virtuals) {
      schema.virtual(name, { ...virtual, _annotation: new Annotation({ scopes }) });
    }
    return schema;
  }

  private fields(
    fields: Attributes,
    prefix: string,
    local: string,
    virtuals: [string, Attribute][],
  ): Row {
    const definition: Row = {};
    for (const [key, attribute] of fields) {
      const path = joinPath(prefix, key);
      if (attribute.kind === 'virtual') virtuals.push([joinPath(local, key), attribute]);
      else if (attribute.kind !== 'object' || attribute.subdocument)
        definition[key] = this.path(attribute, path);
      else if (local && key === 'type') {
        // Nested, Mongoose would read it as the type of its parent.
        definition[key] = this.path({ ...attribute, options: { _id: false } }, path);
      } else {
        const nested = this.fields(attribute.fields, path, joinPath(local, key), virtuals);
        if (Object.keys(nested).length > 0) definition[key] = nested;
      }
    }
    return definition;
  }

  private type(attribute: Attribute, path: string): Row {
    switch (attribute.kind) {
      case 'scalar':
        return {
          type: attribute.type,
          ...(attribute.type === 'ObjectId' && { cast: attribute.options.cast ?? castReference }),
        };
      case 'object':
        return {
          type: this.schema(
            attribute.fields,
            { ...this.inherited, _id: attribute.options._id !== false },
            path,
          ),
        };
      case 'schema':
        return { type: embeddable(attribute.schema) };
      case 'array':
        return { type: [this.path(attribute.element, path)], of: undefined };
      case 'map':
        return { type: 'Map', of: this.path(attribute.element, path) };
      case 'tuple':
        return { type: [mongoose.Schema.Types.Mixed] };
      default:
        return { type: mongoose.Schema.Types.Mixed };
    }
  }

  private path(attribute: Attribute, path: string): Row {
    const { kind, scopes, options } = attribute;
    const annotation = new Annotation({
      scopes,
      objectOnly: kind === 'mixed' && attribute.objectOnly,
    });
    const added: ValidatorEntry[] = [];

    if (typeof options.validate === 'string') {
      annotation.validator = options.validate;
      added.push(namedValidator(options.validate, path));
    }
    if (kind === 'array') {
      annotation.minLength = valueOf(options.minLength ?? options.minlength);
      annotation.maxLength = valueOf(options.maxLength ?? options.maxlength);
      if ((annotation.minLength ?? annotation.maxLength) !== undefined) {
        added.push(lengthValidator(annotation.minLength, annotation.maxLength));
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
    return omitUndefined({
      ...options,
      ...this.type(attribute, path),
      ...(options.unique === false && { unique: undefined }),
      validate: validators.length > 0 ? validators : undefined,
      _annotation: annotation,
    });
  }
}
