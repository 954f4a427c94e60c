import { isList, isRecord, toList, type Row } from '../../base/values';
import type { Settings } from '../fields';
import type { Attributes } from './attribute';
import { readFields } from './attributes';
import { readCache } from './cache';
import { checkKeys, checkName } from './check-keys';
import { readIndexes } from './indexes';
import { keySchemas } from './key-schemas';
import { readNamedRules } from './named-rules';
import { withoutOlderSpellings } from './older-spellings';
import { readOnDelete } from './on-delete';
import { tooDeep } from './parse';
import { readRetention } from './retention';
import type { Source } from './source';
import { readStates } from './states';
import { checkReservedFields, readStorage, type Storage } from './storage';

/** A definition with every shorthand spelt out. Its mistakes are in `source`. */
export interface Definition {
  source: Source;
  modelName?: string;
  collection?: string;
  attributes: Attributes;
  storage: Storage;
  settings: Omit<Settings, 'limits' | 'warn' | 'roles' | 'denyByDefault' | 'checkReferences'>;
}

function nestsDeeperThan(value: unknown, levels: number): boolean {
  if (!isRecord(value) && !isList(value)) return false;
  return levels === 0 || Object.values(value).some((item) => nestsDeeperThan(item, levels - 1));
}

function readTopLevel(content: unknown, source: Source, maxDepth: number): Row {
  if (!isRecord(content)) {
    const message = 'A definition must be an object.';
    source.error([], {
      code: 'invalid-definition',
      message,
      suggestion: 'Write { "attributes": { … } }.',
    });
  } else if (nestsDeeperThan(content, maxDepth)) source.error([], tooDeep(maxDepth));
  else return withoutOlderSpellings(content, source);
  return {};
}

/** Checks a parsed definition, which it never changes. */
export function readDefinition(
  content: unknown,
  source: Source,
  maxDepth: number,
  defaults: Storage = {},
): Definition {
  const { TOP_LEVEL_KEYS, SEARCH_OPTIONS, INCLUDE_OPTIONS, ACTION_OPTIONS } = keySchemas();
  const top = checkKeys(readTopLevel(content, source, maxDepth), TOP_LEVEL_KEYS, [], source);
  const attributes = readFields(top.attributes ?? {}, source, ['attributes']);
  const storage = readStorage(top, defaults);
  checkReservedFields(storage, attributes, source);
  const cache = readCache(top.cache ?? {}, attributes, storage, source);
  readStates(attributes, source);
  if (top.modelName) checkName(top.modelName, ['modelName'], source);

  const strict = { strict: true };
  const search = checkKeys(top.search ?? {}, SEARCH_OPTIONS, ['search'], source);
  const include = checkKeys(top.include ?? {}, INCLUDE_OPTIONS, ['include'], source, strict);
  const access = checkKeys(top.access ?? {}, ACTION_OPTIONS, ['access'], source, strict);

  return {
    source,
    attributes,
    storage,
    modelName: top.modelName,
    collection: top.collection,
    settings: {
      description: top.description,
      graphql: top.graphql,
      softDelete: storage.softDelete,
      ...readIndexes(top, storage, source),
      cache,
      retentionMs: readRetention(top, source),
      onDelete: readOnDelete(top.onDelete, source),
      search: { ...search, fields: toList(search.fields), decompose: toList(search.decompose) },
      include: {
        default: toList(include.default),
        deny: toList(include.deny),
        withDeleted: toList(include.withDeleted),
      },
      rules: readNamedRules(top.rules ?? {}, source),
      access: Object.fromEntries(
        Object.entries(access).map(([action, rules]) => [action, toList(rules)]),
      ),
    },
  };
}

export function requireAttributes(content: unknown, source: Source): void {
  if (!isRecord(content) || content.attributes !== undefined) return;
  source.error([], {
    code: 'missing-attributes',
    message: 'Invalid model definition: it has no "attributes".',
    suggestion: 'Put the fields under "attributes".',
  });
}
