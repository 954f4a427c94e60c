import { valueAt } from '../../util/paths';
import { isList, isRecord } from '../../util/values';
import { castBoolean, castNumber } from '../casts';
import type { Run } from '../run';
import { foreignJson } from './json';
import { isStandard } from './schema';

function castByJson(json: unknown, value: unknown): unknown {
  if (!isRecord(json)) return value;
  const [type] = [json.type].flat();
  if (isRecord(value) && isRecord(json.properties)) {
    const { properties } = json;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [
        key,
        castByJson(valueAt(properties, [key]), item),
      ]),
    );
  }
  if (type === 'array' && (isList(value) || typeof value === 'string')) {
    return (isList(value) ? value : value.split(',')).map((item) => castByJson(json.items, item));
  }
  if (typeof value !== 'string') return value;
  if (type === 'number' || type === 'integer') return castNumber(value);
  return type === 'boolean' ? castBoolean(value) : value;
}

/** A Standard Schema gets no context, so query-string values are cast for it. */
export function castForeign(schema: unknown, value: unknown, run: Run): unknown {
  return run.cast && isStandard(schema) ? castByJson(foreignJson(schema).json, value) : value;
}
