import omit from 'lodash/omit';
import once from 'lodash/once';
import pick from 'lodash/pick';
import { joinPath } from '../../base/paths';
import { didYouMean } from '../../base/suggest';
import { isList, isRecord, textOf, toList, type Row } from '../../base/values';
import { isSchema } from '../../mongoose/schemas';
import { Annotation, annotationOf, withOwnRules } from '../fields';
import { SCALAR_TYPES } from '../scalars';
import type { Attribute, AttributeForm, Attributes } from './attribute';
import { checkBounds } from './bounds';
import { checkKeys, checkName, intendedGuard } from './check-keys';
import { settleOptions } from './field-options';
import { isTyped, TYPE_NAMES } from './forms';
import { keySchemas } from './key-schemas';
import { checkMethodNames } from './method-names';
import type { Finding, JsonPath, Source } from './source';

/** Where a field stands, and what the scopes around it give it. */
interface FieldPosition {
  source: Source;
  at: JsonPath;
  name: string;
  inherited: Row;
  scopes: Row[];
  /** Whether it is, or lies in, a cached field. */
  isCopy?: boolean;
}

const accessKeys = once(() => Object.keys(keySchemas().ACCESS_OPTIONS));
const ANYTHING: AttributeForm = { kind: 'mixed', objectOnly: false };

/** Options on an array that can only be meant for its elements. */
const ELEMENT_KEYS = [
  'ref',
  'refPath',
  'refCheck',
  'acyclic',
  'enum',
  'min',
  'max',
  'match',
  'trim',
  'lowercase',
  'uppercase',
  'hash',
];

function inside({ source, at, name, isCopy }: FieldPosition, ...keys: JsonPath): FieldPosition {
  return { source, at: at.concat(keys), name, inherited: {}, scopes: [], isCopy };
}

function invalidType(type: unknown, name: string): Finding {
  const code = 'invalid-type';
  if (typeof type === 'function') {
    const suggestion = `Write the type of "${name}" as a string, such as "String".`;
    return { code, message: 'Native functions are not allowed as types.', suggestion };
  }
  const text = textOf(type);
  const meant = TYPE_NAMES.find(
    (known) => known !== text && known.toLowerCase() === text.toLowerCase(),
  );
  if (meant) {
    const message = `Type "${text}" in "${name}" should be "${meant}".`;
    return { code, message, suggestion: 'Type names are capitalised as in Mongoose.' };
  }
  const isStrayOption =
    name.includes('.') && (name.split('.').at(-1) as string) in keySchemas().FIELD_OPTIONS;
  const suggestion = isStrayOption
    ? 'An object takes options in the form { "type": "Object", "attributes": { … } }; a field needs a "type".'
    : (didYouMean(text, TYPE_NAMES) ?? `Use one of: ${TYPE_NAMES.join(', ')}.`);
  return { code, message: `Invalid type "${text}" for "${name}".`, suggestion };
}

function readObject(
  attributes: Row,
  options: Row,
  place: FieldPosition,
  subdocument: boolean,
): AttributeForm {
  if (attributes._id === false) options._id = false;
  return { kind: 'object', subdocument, fields: readAttributes(attributes, place) };
}

/** Reads what an array, a tuple or a Map holds. */
function readElement(value: unknown, place: FieldPosition): Attribute {
  const type = isRecord(value) && isTyped(value) ? value.type : value;
  if (type !== 'Virtual' && type !== 'Scope') return readAttribute(value, place);
  place.source.error(place.at, {
    code: 'invalid-type',
    message: `A ${type} cannot be an element of "${place.name}".`,
    suggestion: 'Give it a key of its own, among the fields of an object.',
  });
  return readAttribute('Mixed', place);
}

/** A tuple is stored as it is given, so an object in it gets no id. */
function readPosition(value: unknown, place: FieldPosition): Attribute {
  const attribute = readElement(value, place);
  if (attribute.kind === 'object') {
    attribute.subdocument = true;
    attribute.options._id = false;
  }
  return attribute;
}

function readArray(element: unknown, options: Row, place: FieldPosition): AttributeForm {
  const keys = typeof options.validate === 'string' ? [...ELEMENT_KEYS, 'validate'] : ELEMENT_KEYS;
  const attribute = readElement(element, { ...place, inherited: pick(options, keys) });
  for (const key of keys) if (key !== 'ref') delete options[key];
  if (attribute.kind === 'object') {
    attribute.subdocument = true;
    if (options._id === false) attribute.options._id = false;
  }
  return { kind: 'array', element: attribute };
}

function readNamedType(
  type: unknown,
  attributes: unknown,
  options: Row,
  place: FieldPosition,
): AttributeForm {
  const scalar = SCALAR_TYPES.find((name) => name === type);
  if (scalar) return { kind: 'scalar', type: scalar };
  const body = inside(place, 'attributes');
  const { of: element = 'Mixed' } = options;
  switch (type) {
    case 'Mixed':
      return ANYTHING;
    case 'Virtual':
      return { kind: 'virtual' };
    case 'Map':
      return { kind: 'map', element: readElement(element, inside(place, 'of')) };
    case 'Array':
      return readArray(attributes ?? element, options, body);
    case 'Object':
      if (attributes === undefined) return { kind: 'mixed', objectOnly: true };
      if (isRecord(attributes)) return readObject(attributes, options, body, true);
      place.source.error(body.at, attributesExpected(place.name));
      return ANYTHING;
    default:
      place.source.error([...place.at, 'type'], invalidType(type, place.name));
      return ANYTHING;
  }
}

function attributesExpected(name: string): Finding {
  const message = `"${name}" needs an object of "attributes".`;
  return { code: 'invalid-option', message, suggestion: 'List its fields by name.' };
}

function ownOptionsOf({ type, attributes, ...own }: Row, { at, source }: FieldPosition): Row {
  if (attributes !== undefined && type !== 'Object' && type !== 'Array')
    own.attributes = attributes;
  const options = checkKeys(own, keySchemas().FIELD_OPTIONS, at, source);
  // `default: undefined` keeps an array absent.
  return Object.hasOwn(own, 'default') ? { ...options, default: own.default } : options;
}

/** `typed` is the field where it is written with a `type`, and undefined for a shorthand. */
function readForm(
  type: unknown,
  typed: Row | undefined,
  options: Row,
  place: FieldPosition,
): AttributeForm {
  if (isSchema(type)) return { kind: 'schema', schema: type };
  if (!isList(type) && !(isRecord(type) && Object.keys(type).length > 0)) {
    const name = isRecord(type) ? 'Mixed' : ((type as { schemaName?: string })?.schemaName ?? type);
    return readNamedType(name, typed?.attributes, options, place);
  }
  const body = typed ? inside(place, 'type') : inside(place);
  // Only a subdocument can carry options, a scope's too.
  if (!isList(type)) return readObject(type, options, body, !!typed || place.scopes.length > 0);
  if (type.length < 2) return readArray(type[0] ?? 'Mixed', options, inside(body, 0));
  return { kind: 'tuple', items: type.map((item, i) => readPosition(item, inside(body, i))) };
}

/** A field from `schema.obj`, or a path's options, comes with the rules that bound it there. */
function readCopied(
  given: unknown,
  { at, source }: FieldPosition,
): { value: unknown; copied?: Annotation; bound: Row[] } {
  const annotation = typeof given === 'object' && given && annotationOf(given as Row);
  if (!annotation) return { value: given, bound: [] };
  const { _annotation, ...value } = withOwnRules(given as Row);
  const bound = [...toList(annotation.parents), ...toList(annotation.scopes)]
    .filter(isRecord)
    .map((rules) => checkKeys(rules, keySchemas().ACCESS_OPTIONS, at, source, { strict: true }));
  return { value, bound, copied: annotation instanceof Annotation ? annotation : undefined };
}

function readAttribute(given: unknown, place: FieldPosition): Attribute {
  const { source, at, inherited, scopes } = place;
  const { value, copied, bound } = readCopied(given, place);
  const typed = isRecord(value) && isTyped(value) ? value : undefined;
  const options: Row = Object.assign({}, inherited, typed && ownOptionsOf(typed, place));
  const form = readForm(typed ? typed.type : value, typed, options, place);

  // Rules on the one element of an array are the array's.
  const shared =
    form.kind === 'array' ? [...form.element.scopes, pick(form.element.options, accessKeys())] : [];
  const attribute = Object.assign(
    { options, at, copied, scopes: scopes.concat(bound, shared) },
    form,
  );
  settleOptions(attribute, place.name, source, place.isCopy);
  checkBounds(attribute, place.name, source);
  // Its mistake is reported, and Mongoose would report it again.
  return form.kind === 'virtual' && !options.foreignField
    ? { ...attribute, ...ANYTHING }
    : attribute;
}

function readScope(scope: Row, parent: FieldPosition, key: string): Attributes {
  const { type, attributes, ...own } = scope;
  const at = [...parent.at, key];
  const options = checkKeys(own, keySchemas().FIELD_OPTIONS, at, parent.source);
  if (!isRecord(attributes)) parent.source.error(at, attributesExpected(key));
  return readAttributes(isRecord(attributes) ? attributes : {}, {
    ...parent,
    at: [...at, 'attributes'],
    inherited: { ...parent.inherited, ...omit(options, accessKeys()) },
    scopes: [...parent.scopes, pick(options, accessKeys())],
  });
}

function readAttributes(attributes: Row, parent: FieldPosition): Attributes {
  const { source, inherited, scopes, isCopy } = parent;
  const fields: Attributes = new Map();
  const add = (key: string, attribute: Attribute): void => {
    if (fields.has(key)) {
      const message = `Duplicate key "${key}": a scope and its parent share their names.`;
      source.error(attribute.at, {
        code: 'duplicate-key',
        message,
        suggestion: 'Rename one of the two.',
      });
    }
    fields.set(key, attribute);
  };

  for (const [key, value] of Object.entries(attributes)) {
    const at = [...parent.at, key];
    const name = joinPath(parent.name, key);
    if (key === '_id' && value === false) continue;
    if (key === '$ref') {
      source.error(at, {
        code: 'invalid-ref',
        message: '"$ref" is read only among the attributes of a definition\'s file.',
        suggestion: 'In code, import the part and put it in this place.',
      });
    } else if (isRecord(value) && value.type === 'Scope') {
      readScope(value, parent, key).forEach((attribute, field) => add(field, attribute));
    } else if (accessKeys().includes(key) || (isRuleText(value) && intendedGuard(key))) {
      source.error(at, {
        code: 'guard-as-field',
        message: `"${key}" stands as a field of "${parent.name || 'attributes'}", where it would guard nothing.`,
        suggestion: `Write { "type": "Object", "${intendedGuard(key)}": …, "attributes": { … } }.`,
      });
    } else if (checkName(key, at, source)) {
      add(key, readAttribute(value, { source, at, name, inherited, scopes, isCopy }));
    }
  }
  return fields;
}

function isRuleText(value: unknown): boolean {
  return toList(value).some((item) => typeof item === 'string' && !TYPE_NAMES.includes(item));
}

/** Spells out a cached field. */
export function readCopy(options: Row, name: string, at: JsonPath, source: Source): Attribute {
  return readAttribute(options, { source, at, name, inherited: {}, scopes: [], isCopy: true });
}

/** Spells out the attributes that stand at `at` in a definition. */
export function readFields(attributes: Row, source: Source, at: JsonPath): Attributes {
  const fields = readAttributes(attributes, { source, at, name: '', inherited: {}, scopes: [] });
  checkMethodNames(fields, source);
  return fields;
}
