// Reads the paths and virtuals of a schema.
import isDeepEqual from 'lodash/isEqual';
import pick from 'lodash/pick';
import type { Schema, SchemaType, VirtualType } from 'mongoose';
import { ANY_KEY, joinPath } from '../../base/paths';
import { toList, type Row } from '../../base/values';
import { anyElementTypeOf, optionsOfSchema, pathStateOf } from '../../mongoose/plain-schemas';
import { aliasesOf } from '../../mongoose/schemas';
import { SCALAR_TYPES } from '../../schema/scalars';
import {
  addSketch,
  heldBy,
  sketchAt,
  toJsonValue,
  valueSketch,
  type FieldSketch,
  type FieldSketches,
} from '../sketch';
import { modelNameIn, readOptions, readRef } from './options';
import { noteCode, type SchemaPosition } from './reading';
import { noteOption, noteSchemaCode } from './schema-code';
import { readValidators } from './validators';

function readSubdocument(schema: Schema, reading: SchemaPosition, isElement = false): FieldSketch {
  const [root] = reading.parents as [Schema];
  if (
    reading.parents.some(
      (parent) => parent === schema || (!!parent.obj && parent.obj === schema.obj),
    )
  ) {
    reading.note(
      reading.path,
      'Its schema holds itself, so it is Mixed from here on. In extend: schema.add(…) with the recursive schema',
    );
    return valueSketch('Mixed');
  }
  const inner = { ...reading, code: `${reading.code}.schema` };
  const fields = readSchema(schema, inner);
  const { timestamps, minimize } = optionsOfSchema(schema);
  if (timestamps) noteOption('timestamps', timestamps, inner);
  const canBeEmpty = [...fields.values()].some(
    (field) => field.kind !== 'value' || field.type === 'Mixed',
  );
  const options: Row = fields.has('_id') || schema.path('_id') ? {} : { _id: false };
  if (minimize !== root.get('minimize')) {
    // Mongoose has this option on a single subdocument only.
    if (!isElement) options.minimize = !!minimize;
    else if (canBeEmpty) noteOption('minimize', minimize, inner);
  }
  return { kind: 'object', isSubdocument: true, fields, options };
}

function readArray(type: SchemaType, reading: SchemaPosition): FieldSketch {
  const elementType = anyElementTypeOf(type);
  const inner = { ...reading, code: `${reading.code}.getEmbeddedSchemaType()` };
  let element = valueSketch('Mixed');
  if (type.schema) {
    element = readSubdocument(type.schema, reading, true);
    if (elementType) Object.assign(element.options, readValidators(elementType, inner));
  } else if (elementType) element = readPath(elementType, inner);
  // An array inside an array has no default of its own.
  if (element.kind === 'array') delete element.options.default;
  const held = heldBy(element);
  if (!held.options.ref) Object.assign(held.options, readRef(type.options.ref, reading));
  return { kind: 'array', element, options: {} };
}

function readForm(type: SchemaType, reading: SchemaPosition): FieldSketch {
  const instance = type.instance === 'ObjectID' ? 'ObjectId' : type.instance;
  if (instance === 'Array') return readArray(type, reading);
  if (type.schema) return readSubdocument(type.schema, reading);
  if (instance === 'Map') {
    const values = anyElementTypeOf(type);
    const inner = {
      ...reading,
      path: joinPath(reading.path, ANY_KEY),
      code: `${reading.code}.getEmbeddedSchemaType()`,
    };
    return {
      kind: 'map',
      element: values ? readPath(values, inner) : valueSketch('Mixed'),
      options: {},
    };
  }
  const known = SCALAR_TYPES.find((name) => name === instance) ?? 'Mixed';
  if (instance !== 'Mixed' && !reading.builtIns.isUsualType(type)) {
    const call = `${reading.code.replace(/\)$/, ', …)')}`;
    reading.note(
      reading.path,
      `Its type ${type.constructor.name} is code, so it is written as ${known}. In extend: ${call}`,
    );
  }
  return valueSketch(known);
}

function readPath(type: SchemaType, reading: SchemaPosition): FieldSketch {
  const field = readForm(type, reading);
  Object.assign(field.options, readOptions(type, field, reading));
  const { refPath } = field.options;
  if (field.kind === 'array' && refPath) {
    heldBy(field).options.refPath ??= refPath;
    delete field.options.refPath;
  }
  if (field.kind !== 'value' && field.options.ref) {
    reading.note(reading.path, 'Its "ref" is left out, since it holds no id.');
    delete field.options.ref;
  }
  return field;
}

function readRelation({ ref, ...options }: Row): FieldSketch | undefined {
  const name = modelNameIn(ref);
  const given = pick(options, 'localField', 'foreignField', 'justOne', 'count', 'options');
  const json = toJsonValue(given) as Row | undefined;
  const isSaid = Object.entries(options).every(
    ([key, value]) => key in given || value === undefined || value === null,
  );
  if (
    !name ||
    !json ||
    !isSaid ||
    typeof json.foreignField !== 'string' ||
    typeof json.localField !== 'string'
  )
    return undefined;
  if (json.localField === '_id') delete json.localField;
  for (const key of ['justOne', 'count']) if (!json[key]) delete json[key];
  return valueSketch('Virtual', { ref: name, ...json });
}

function readVirtuals(schema: Schema, fields: FieldSketches, reading: SchemaPosition): void {
  const aliases = aliasesOf(schema) ?? {};
  for (const [name, virtual] of Object.entries(
    schema.virtuals as Record<string, VirtualType<unknown>>,
  )) {
    const aliased = Object.hasOwn(aliases, name)
      ? sketchAt(fields, aliases[name] as string)
      : undefined;
    const { getters, setters } = pathStateOf(virtual);
    const { options = {} } = virtual as { options?: Row };
    const hasCode = [...getters, ...setters].some((code) => !reading.builtIns.has(code));
    const relation = !hasCode && readRelation(options);
    if (aliased)
      aliased.options.alias = aliased.options.alias
        ? [...toList(aliased.options.alias), name]
        : name;
    else if (relation) addSketch(fields, name, relation);
    else if (hasCode || options.ref || options.refPath)
      noteCode(
        { ...reading, path: joinPath(reading.path, name) },
        'A virtual',
        `.virtual('${name}')…`,
      );
  }
}

/** Without the paths in `implied` that are as Mongoose adds them by itself. */
export function readSchema(
  schema: Schema,
  outer: SchemaPosition,
  implied: Record<string, FieldSketch> = {},
): FieldSketches {
  const reading = { ...outer, parents: [...outer.parents, schema] };
  const usual = new Map(
    Object.entries({ _id: valueSketch('ObjectId', { auto: true }), ...implied }),
  );
  const fields: FieldSketches = new Map();
  for (const [path, type] of Object.entries(schema.paths)) {
    if (path.includes(ANY_KEY)) continue;
    const field = readPath(type, {
      ...reading,
      path: joinPath(outer.path, path),
      code: `${outer.code}.path('${path}')`,
    });
    if (!isDeepEqual(field, usual.get(path))) addSketch(fields, path, field);
  }
  readVirtuals(schema, fields, reading);
  noteSchemaCode(schema, reading);
  return fields;
}
