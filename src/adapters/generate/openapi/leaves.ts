// Scalars in requests. `toJsonSchema` names their formats; these schemas spell them out.
import { isList, type Row } from '../../../base/values';
import type { JsonSchema, LeafForm, Shape } from '../../../validation';
import type { Components } from './components';
import { BASE64, formatPatterns, isoDatePattern, isPortable } from './patterns';

/** JSON Schema gives these names to narrower formats than ours. */
const RENAMED: Record<string, string> = { time: 'time-of-day', url: 'web-address' };

const SAFE_INTEGER = {
  type: 'integer',
  minimum: Number.MIN_SAFE_INTEGER,
  maximum: Number.MAX_SAFE_INTEGER,
};

function withPatterns(json: Row, patterns: (string | undefined)[]): Row {
  const [pattern, ...others] = patterns.filter((source) => source && isPortable(source));
  return {
    ...json,
    pattern,
    allOf: others.length > 0 ? others.map((source) => ({ pattern: source })) : undefined,
  };
}

/** Spaces at the ends of a trimmed string do not count towards its length. */
function lengthPattern(
  { minLength = 0 }: { minLength?: number },
  isRequired: boolean,
): string | undefined {
  if (minLength > 1) return `\\S[\\s\\S]{${minLength - 2},}\\S`;
  return isRequired || minLength === 1 ? '\\S' : undefined;
}

function stringSchema(json: Row, { origin, blank }: Shape): Row {
  const format = json.format as string | undefined;
  const isRequired = blank === 'refuse';
  const patterns = [
    json.pattern as string | undefined,
    json.contentEncoding ? BASE64 : formatPatterns()[format ?? ''],
    origin?.node.options.trim && !json.enum ? lengthPattern(json, isRequired) : undefined,
  ];
  const minLength = json.minLength ?? (isRequired && !json.enum ? 1 : undefined);
  return withPatterns({ ...json, minLength, format: RENAMED[format ?? ''] ?? format }, patterns);
}

function spelledOut(json: Row, shape: Shape, components: Components): JsonSchema {
  const { 'x-schema': name, 'x-description': description, ...own } = json;
  if (typeof name === 'string') {
    const plain = { form: shape.form };
    const make = (): JsonSchema =>
      name === 'DateTime'
        ? {
            description,
            type: 'string',
            pattern: isoDatePattern(),
            examples: ['2030-01-31T09:30:00Z'],
          }
        : { description, ...spelledOut(own, plain, components) };
    return components.shared(name, make, JSON.stringify(json));
  }
  if (isList(own.anyOf))
    return { anyOf: own.anyOf.map((part) => spelledOut(part as Row, shape, components)) };
  if (own.type === 'object') {
    const { id } = own.properties as { id: Row };
    return { ...own, properties: { id: spelledOut(id, shape, components) } };
  }
  if (own.type !== 'string') return own;
  const text = stringSchema(own, shape);
  if (own.format === 'decimal') return { anyOf: [text, { type: 'number' }] };
  return own.format === 'int64' ? { anyOf: [text, SAFE_INTEGER] } : text;
}

export const leafSchema = ({ json }: LeafForm, shape: Shape, components: Components): JsonSchema =>
  spelledOut(json, shape, components);
