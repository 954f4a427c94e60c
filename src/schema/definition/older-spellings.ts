import { isList, isRecord, type Row } from '../../base/values';
import type { JsonPath, Source } from './source';

/** Reports what earlier releases of `@bedrockio/model` took, and returns the rest. */
export function withoutOlderSpellings(definition: Row, source: Source): Row {
  const report = (at: JsonPath, subject: string, today: string): void =>
    source.error(at, {
      code: 'older-spelling',
      message: `${subject} is an older spelling.`,
      suggestion: `Write ${today}.`,
    });
  const current = { ...definition };
  const { search, onDelete } = definition;

  if (isList(search)) {
    report(['search'], '"search" as a list', `"search": { "fields": ${JSON.stringify(search)} }`);
    delete current.search;
  } else if (isRecord(search)) {
    const { cache, sync, ...rest } = search;
    const today =
      '"cache": { "shopName": { "type": "String", "path": "shop.name", "sync": true } } at the top level';
    if (cache !== undefined) report(['search', 'cache'], '"search.cache"', today);
    if (sync !== undefined) report(['search', 'sync'], '"search.sync"', today);
    current.search = rest;
  }

  if (isRecord(onDelete) && isRecord(onDelete.clean)) {
    const { clean, ...rest } = onDelete;
    const older = ['local', 'foreign'].filter((key) => key in clean);
    const today = '"clean": [{ "path": "profile" }, { "ref": "Shop", "path": "owner" }]';
    for (const key of older) report(['onDelete', 'clean', key], `"clean.${key}"`, today);
    if (older.length > 0) current.onDelete = rest;
  }
  return current;
}
