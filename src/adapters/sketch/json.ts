import { types } from 'node:util';
import { escapeControls } from '../../base/terminal';
import { isDate, isList, isRecord, textOf, type Row } from '../../base/values';

const LINE_WIDTH = 100;
const WRITTEN_AS_TEXT = ['ObjectId', 'ObjectID', 'Decimal128', 'Long'];

/**
 * The value as JSON, or undefined if JSON cannot say it. Where a field's type casts it back
 * (`isCast`), a date, an id or a long number may travel as text.
 */
export function toJsonValue(value: unknown, isCast = false, parents: unknown[] = []): unknown {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
  if (typeof value === 'number') return Number.isFinite(value) ? value : undefined;
  if (parents.includes(value)) return undefined;
  if (isList(value) || isRecord(value)) {
    const entries = Object.entries(value)
      .filter(([, item]) => item !== undefined)
      .map(([key, item]) => [key, toJsonValue(item, isCast, [...parents, value])]);
    if (entries.some(([, item]) => item === undefined)) return undefined;
    return isList(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
  }
  if (!isCast || value === undefined) return undefined;
  if (isDate(value)) return value.toJSON() ?? undefined;
  if (types.isMap(value)) return toJsonValue(Object.fromEntries(value), isCast, parents);
  const isText =
    typeof value === 'bigint' || WRITTEN_AS_TEXT.includes((value as Row)._bsontype as string);
  return isText ? textOf(value) : undefined;
}

const isTable = (value: unknown): boolean =>
  isList(value) &&
  value.length > 1 &&
  value.every((item) => (isRecord(item) || isList(item)) && Object.keys(item).length > 1);

/** On one line if it fits after `used` columns. */
function printPart(value: unknown, indent: string, used: number): string {
  if (!isList(value) && !isRecord(value)) return escapeControls(JSON.stringify(value));
  const [open, close] = isList(value) ? '[]' : '{}';
  const entries = Object.entries(value).map(
    ([key, item]) => [isList(value) ? '' : `${printPart(key, '', 0)}: `, item] as const,
  );
  if (entries.length === 0) return `${open}${close}`;
  if (used < LINE_WIDTH && !isTable(value)) {
    const flat = entries.map(([key, item]) => key + printPart(item, '', -Infinity)).join(', ');
    const line = isList(value) ? `[${flat}]` : `{ ${flat} }`;
    if (used + line.length < LINE_WIDTH && !line.includes('\n')) return line;
  }
  const inner = `${indent}  `;
  const lines = entries.map(([key, item]) => {
    const isFieldList = !indent && key === '"attributes": ';
    return inner + key + printPart(item, inner, isFieldList ? Infinity : inner.length + key.length);
  });
  return `${open}\n${lines.join(',\n')}\n${indent}${close}`;
}

/** As a person would write it: one field a line. */
export const printDefinition = (definition: Row): string =>
  `${printPart(definition, '', Infinity)}\n`;
