import { isList, type Row } from '../base/values';

/** A JSON Schema that also takes null. */
export function orNull(json: Row): Row {
  if (isList(json.anyOf)) return { ...json, anyOf: [...json.anyOf, { type: 'null' }] };
  if (typeof json.type !== 'string') return json;
  return {
    ...json,
    type: [json.type, 'null'],
    ...(isList(json.enum) && { enum: [...json.enum, null] }),
  };
}
