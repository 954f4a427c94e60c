import { valueAt } from '../../util/paths';
import { isList, isRecord, toList } from '../../util/values';
import { castBoolean, castNumber } from '../casts';
import { TYPE_LEAVES } from '../leaves/types';
import type { Run } from '../run';
import { jsonForCasting, TAKES_DATE } from './json';
import { isStandard } from './schema';

/** Text stays text where an option takes any; otherwise the first option that can read it decides. */
function castToOption(options: unknown[], value: unknown): unknown {
  const takesText = (json: unknown): boolean =>
    isRecord(json) && json.type === 'string' && !json.format && !json.enum && !json.const;
  if (typeof value === 'string' && options.some(takesText)) return value;
  const listed = options.flatMap((json) => (isRecord(json) ? toList(json.enum ?? json.const) : []));
  if (listed.includes(value)) return value;
  return options.map((json) => castByJson(json, value)).find((cast) => cast !== value) ?? value;
}

function castByJson(json: unknown, value: unknown): unknown {
  if (!isRecord(json)) return value;
  if (isList(json.anyOf)) return castToOption(json.anyOf, value);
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
    const positions = toList(json.prefixItems);
    const items = isList(value) ? value : value.split(',');
    return items.map((item, i) => castByJson(positions[i] ?? json.items, item));
  }
  if (typeof value !== 'string') return value;
  if (json[TAKES_DATE]) return TYPE_LEAVES.Date.schema.safeParse(value).data ?? value;
  if (type === 'number' || type === 'integer') return castNumber(value);
  return type === 'boolean' ? castBoolean(value) : value;
}

/** A Standard Schema gets no context, so query-string values are cast for it. */
export function castForeign(schema: unknown, value: unknown, run: Run): unknown {
  return run.cast && isStandard(schema) ? castByJson(jsonForCasting(schema), value) : value;
}
