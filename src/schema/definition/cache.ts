import { isRecord, type Row } from '../../base/values';
import type { CacheSetting } from '../fields';
import type { Attribute, Attributes } from './attribute';
import { readCopy } from './attributes';
import { checkKeys, checkName } from './check-keys';
import { keySchemas } from './key-schemas';
import type { JsonPath, Source } from './source';
import { reservedFieldsOf, type Storage } from './storage';

const EXAMPLE = 'Write { "type": "String", "path": "shop.name" }.';

/** A new id on each copy of an object would make every copy differ from its source. */
function dropGeneratedIds(attribute: Attribute): void {
  if ('element' in attribute) dropGeneratedIds(attribute.element);
  if (attribute.kind !== 'object') return;
  attribute.options._id ??= false;
  attribute.fields.forEach(dropGeneratedIds);
}

function readField(options: Row, name: string, at: JsonPath, source: Source): Attribute {
  const attribute = readCopy(options, name, at, source);
  if (attribute.kind === 'virtual') {
    const message = `The cached field "${name}" is stored, so it cannot be a Virtual.`;
    source.error([...at, 'type'], { code: 'invalid-type', message, suggestion: EXAMPLE });
  }
  dropGeneratedIds(attribute);
  Object.assign(attribute.options, {
    writeAccess: 'none',
    createAccess: undefined,
    updateAccess: undefined,
  });
  return attribute;
}

/** Reads the `cache` of a definition, and adds its fields to `attributes`. */
export function readCache(
  cache: Row,
  attributes: Attributes,
  storage: Storage,
  source: Source,
): CacheSetting[] {
  const reserved = reservedFieldsOf(storage).map(({ name }) => name);
  return Object.entries(cache).flatMap(([name, entry]): CacheSetting[] => {
    const at = ['cache', name];
    if (!checkName(name, at, source)) return [];
    if (attributes.has(name) || name === '_id' || reserved.includes(name)) {
      source.error(at, {
        code: 'duplicate-key',
        message: `The cached field "${name}" is already a field of the model.`,
        suggestion: 'Declare it in "cache" alone, or choose another name.',
      });
      return [];
    }
    if (!isRecord(entry) || entry.type === undefined || entry.path === undefined) {
      const message = `The cached field "${name}" needs a "type" and a "path".`;
      source.error(at, { code: 'invalid-option', message, suggestion: EXAMPLE });
      return [];
    }

    const { path: givenPath, sync: givenSync, lazy, ...options } = entry;
    if (lazy !== undefined) {
      source.warn([...at, 'lazy'], {
        code: 'ignored-option',
        message: `"lazy" on the cached field "${name}" is ignored.`,
        suggestion: 'Remove it. Without "sync", a copy is a snapshot.',
      });
    }
    const given = { path: givenPath, sync: givenSync };
    const { path, sync = false } = checkKeys(given, keySchemas().CACHE_OPTIONS, at, source);
    attributes.set(name, readField(options, name, at, source));
    const lostSourceFlag = sync ? `_lostSource_${name.replaceAll('.', '__')}` : undefined;
    if (lostSourceFlag)
      attributes.set(lostSourceFlag, readField({ type: 'Boolean' }, lostSourceFlag, at, source));
    return path
      ? [{ name, path, sync, lostSourceFlag, position: source.locate([...at, 'path']) }]
      : [];
  });
}
