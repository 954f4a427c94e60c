import isEqual from 'lodash/isEqual';
import { valueAt } from '../../base/paths';
import { isList, isRecord, toList, type Row } from '../../base/values';
import { isStandard } from '../../schema/scalars';
import { castBoolean, castNumber } from '../casts';
import { TYPE_LEAVES } from '../leaves/types';
import type { ValidationRun } from '../shape';
import { jsonForCasting, TAKES_DATE } from './json';

/** In a format, such as an address, a comma is a separator. */
function takesAsText(json: Row, text: string): boolean {
  const listed = json.enum ?? json.const;
  if (listed) return toList(listed).includes(text);
  return json.type === 'string' && !json[TAKES_DATE] && !(json.format && text.includes(','));
}

/** Whether the object has the constants by which a union tells this option from the others. */
function hasTagsOf({ properties }: Row, value: Row): boolean {
  if (!isRecord(properties)) return false;
  return Object.entries(properties as Record<string, Row>).every(
    ([key, json]) => typeof json.const !== 'string' || json.const === value[key],
  );
}

/** Text stays text where an option takes it so; otherwise the first option that can read it decides. */
function castToOption(options: Row[], value: unknown): unknown {
  if (typeof value === 'string' && options.some((json) => takesAsText(json, value))) return value;
  const fitting = isRecord(value) ? options.filter((json) => hasTagsOf(json, value)) : options;
  return (
    fitting.map((json) => castByJson(json, value)).find((cast) => !isEqual(cast, value)) ?? value
  );
}

function castByJson(json: unknown, value: unknown): unknown {
  if (!isRecord(json)) return value;
  const options = json.anyOf ?? json.oneOf;
  if (isList(options)) return castToOption(options.filter(isRecord), value);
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
  if (json[TAKES_DATE]) return TYPE_LEAVES.Date.schema().safeParse(value).data ?? value;
  if (type === 'number' || type === 'integer') return castNumber(value);
  return type === 'boolean' ? castBoolean(value) : value;
}

/** A Standard Schema gets no context, so query-string values are cast for it. */
export function castForeign(schema: unknown, value: unknown, run: ValidationRun): unknown {
  return run.cast && isStandard(schema) ? castByJson(jsonForCasting(schema), value) : value;
}
