// The keys that say how rows are stored, and the fields that they take for themselves.
import type { z } from 'zod';
import type { Row } from '../../base/values';
import type { Attributes } from './attribute';
import { checkName } from './check-keys';
import { keySchemas, type KeySchemas } from './key-schemas';
import type { Source } from './source';

export type Storage = {
  [Key in keyof KeySchemas['STORAGE_KEYS']]?: z.output<KeySchemas['STORAGE_KEYS'][Key]>;
};

/** A definition's own keys win over the loader's `defaults`. */
export function readStorage(own: Storage, defaults: Storage): Storage {
  const storage: Row = {};
  for (const key of Object.keys(keySchemas().STORAGE_KEYS) as (keyof Storage)[])
    storage[key] = own[key] ?? defaults[key];
  return storage;
}

function timestampNames({ timestamps = true }: Storage): string[] {
  return (['createdAt', 'updatedAt'] as const).flatMap((key) => {
    const name = typeof timestamps === 'boolean' ? timestamps : (timestamps[key] ?? true);
    return name === true ? key : name || [];
  });
}

interface ReservedField {
  name: string;
  /** The key of the definition that asks for it. */
  key: keyof Storage;
  types: string[];
}

export function reservedFieldsOf(storage: Storage): ReservedField[] {
  const { softDelete, versionKey } = storage;
  // Mongoose writes a time into a field of any of these types.
  const timeTypes = storage.timestamps === undefined ? ['Date'] : ['Date', 'Number', 'String'];
  const fields = timestampNames(storage).map((name): ReservedField => ({
    name,
    key: 'timestamps',
    types: timeTypes,
  }));
  if (softDelete !== false) {
    fields.unshift(
      { name: 'deleted', key: 'softDelete', types: ['Boolean'] },
      { name: 'deletedAt', key: 'softDelete', types: ['Date'] },
    );
  }
  if (typeof versionKey === 'string')
    fields.push({ name: versionKey, key: 'versionKey', types: ['Number', 'Int32', 'Double'] });
  return fields;
}

export function checkReservedFields(
  storage: Storage,
  attributes: Attributes,
  source: Source,
): void {
  const reserved = reservedFieldsOf(storage);
  for (const field of reserved) {
    const { name, key, types } = field;
    const rival = reserved.find((other) => other.name === name);
    if (name === '_id' || rival !== field) {
      source.error([key], {
        code: 'invalid-name',
        message: `"${key}" cannot use "${name}", which ${name === '_id' ? 'is the key' : `"${rival?.key}" uses already`}.`,
        suggestion: 'Choose another name.',
      });
    }
    const attribute = attributes.get(name);
    if (!checkName(name, [key], source) || !attribute) continue;
    if (attribute.kind === 'scalar' && types.includes(attribute.type)) continue;
    source.error(attribute.at, {
      code: 'invalid-name',
      message: `${storage[key] === undefined ? 'Every' : 'This'} model has "${name}", as a ${types[0]}.`,
      suggestion: `Choose another name, or set "${key}": false.`,
    });
  }
}
