// Mixed fields in requests: any JSON, but for keys that could do harm.
import type { AnyForm, JsonSchema, Shape } from '../../../validation';
import type { Components } from './components';
import { UNSAFE_KEY, UNSAFE_PATH } from './patterns';

export const keysUnlike = (pattern: string): JsonSchema => ({ not: { pattern } });

const SCALARS = { type: ['string', 'number', 'boolean', 'null'] };

function anyJson(
  title: string,
  description: string,
  unsafe: string,
  components: Components,
): JsonSchema {
  return components.shared(title, (self) => ({
    description,
    anyOf: [
      { type: 'object', propertyNames: keysUnlike(unsafe), additionalProperties: self },
      { type: 'array', items: self },
      SCALARS,
    ],
  }));
}

const emptyObject = (components: Components): JsonSchema =>
  components.shared('EmptyObject', (self) => ({
    description: 'An object that holds no value.',
    type: 'object',
    additionalProperties: { anyOf: [{ enum: ['', null] }, self] },
  }));

export function mixedSchema(form: AnyForm, { blank }: Shape, components: Components): JsonSchema {
  const json = form.asPaths
    ? anyJson('FilterData', 'Any JSON whose keys can be paths.', UNSAFE_PATH, components)
    : anyJson(
        'Data',
        'Any JSON without operators.',
        `${UNSAFE_KEY}|^(?:constructor|prototype)$`,
        components,
      );
  const refused = [
    { enum: blank === 'refuse' ? [null, ''] : [null] },
    ...(form.needsContent ? [emptyObject(components)] : []),
  ];
  return { type: form.objectOnly ? 'object' : undefined, allOf: [json], not: { anyOf: refused } };
}
