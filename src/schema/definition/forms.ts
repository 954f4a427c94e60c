// Tells a field from an object of fields, which is not obvious when a field is called `type`.
import { isList, isRecord, type Row } from '../../base/values';
import { isSchema } from '../../mongoose/schemas';
import { SCALAR_TYPES } from '../scalars';
import { intendedGuard } from './check-keys';
import { keySchemas, type KeySchemas } from './key-schemas';

export const TYPE_NAMES: readonly string[] = [
  ...SCALAR_TYPES,
  ...['Mixed', 'Object', 'Array', 'Map', 'Virtual', 'Scope'],
];

const TAKES_ATTRIBUTES: unknown[] = ['Object', 'Array', 'Scope'];
const OPTIONS_THAT_TAKE_FIELDS = ['default', 'of'];

/** Whether the value can only be read as a field. */
function looksLikeField(value: unknown): boolean {
  if (typeof value === 'string') return TYPE_NAMES.includes(value);
  if (isList(value)) return value.every(looksLikeField);
  if (!isRecord(value)) return isSchema(value);
  if ('$ref' in value) return true;
  if ('type' in value) return looksLikeField(value.type);
  const { _id, ...others } = value;
  const fields = Object.values(_id === false ? others : value);
  return fields.length > 0 && fields.every(looksLikeField);
}

function isSiblingField(key: string, value: unknown, type: unknown): boolean {
  if (key === 'type' || (key === 'attributes' && TAKES_ATTRIBUTES.includes(type))) return false;
  if (!looksLikeField(value)) return false;
  const option = Object.hasOwn(keySchemas().FIELD_OPTIONS, key)
    ? keySchemas().FIELD_OPTIONS[key as keyof KeySchemas['FIELD_OPTIONS']]
    : undefined;
  // `"readAcess": []` is a misspelt rule, which must be reported, rather than an array.
  if (!option) return !intendedGuard(key) || !isList(value) || value.length > 0;
  if (OPTIONS_THAT_TAKE_FIELDS.includes(key)) return false;
  // `"text": "String"` sets up no text index, and `"options": { "type": "String" }` no query.
  return isRecord(value) || !option.safeParse(value).success;
}

/** Whether the object is one field with its options, rather than a nested object. */
export function isTyped(object: Row): boolean {
  const { type } = object;
  if (type === undefined || (isRecord(type) && isTyped(type))) return false;
  return !Object.entries(object).some(([key, value]) => isSiblingField(key, value, type));
}
