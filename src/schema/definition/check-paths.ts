// The checks that need the finished field tree, with all that code has added to it.
import { joinPath } from '../../base/paths';
import { didYouMean } from '../../base/suggest';
import { toList } from '../../base/values';
import {
  innermost,
  isHashField,
  nodeAt,
  SEARCH_KEYS,
  storedNodeAt,
  templateFields,
  trailOf,
  typePathsFor,
  type ModelSpec,
} from '../fields';
import type { Attribute, Attributes } from './attribute';
import type { Definition } from './definition';
import { checkLocalSteps } from './on-delete';
import type { Finding, JsonPath, Source } from './source';
import { unknownPath } from './unknown-path';

const hashInSearch = (field: string): Finding => ({
  code: 'invalid-option',
  message: `"${field}" is a hash, which cannot be searched or sorted.`,
  suggestion: 'Remove it here.',
});

function checkKeywordField(spec: ModelSpec, field: string, at: JsonPath, source: Source): void {
  if (isHashField(nodeAt(spec.root, field))) return source.error(at, hashInSearch(field));
  if (storedNodeAt(spec.root, field)) return;
  const last = trailOf(spec.root, field).at(-1);
  if (last && innermost(last).kind === 'reference') {
    source.error(at, {
      code: 'foreign-search-field',
      message: `Foreign field "${field}" not allowed in search.`,
      suggestion: 'Copy it into this model with "cache", and search the copy.',
    });
  } else source.warn(at, unknownPath(spec, field, `Search field "${field}" does not exist.`));
}

function checkSearch(spec: ModelSpec, source: Source): void {
  const { fields, decompose, mode, sort } = spec.search;
  fields.forEach((field, i) => checkKeywordField(spec, field, ['search', 'fields', i], source));
  decompose.forEach((template, i) => {
    for (const field of templateFields(template)) {
      checkKeywordField(spec, field, ['search', 'decompose', i], source);
    }
  });
  toList(sort).forEach(({ field = '_id' }, i) => {
    if (isHashField(nodeAt(spec.root, field)))
      source.error(['search', 'sort', i], hashInSearch(field));
    const isRelevance =
      field === 'relevance' && (mode === 'text' || fields.length + decompose.length === 0);
    if (field === 'id' || isRelevance || storedNodeAt(spec.root, field)) return;
    source.error(['search', 'sort', i], unknownPath(spec, field, `Unknown sort field "${field}".`));
  });
}

function checkShadowedAttributes({ attributes, source }: Definition): void {
  for (const key of SEARCH_KEYS) {
    const attribute = attributes.get(key);
    if (!attribute) continue;
    source.warn(attribute.at, {
      code: 'shadowed-attribute',
      message: `At the top level of a search, "${key}" is the option, not this attribute.`,
      suggestion: `Filter by it inside "and" or "or", as in { "and": [{ "${key}": … }] }, or rename it.`,
    });
  }
}

function checkDeniedIncludes(spec: ModelSpec, source: Source): void {
  spec.include.deny.forEach((path, i) => {
    if (trailOf(spec.root, path).length > 0) return;
    source.error(
      ['include', 'deny', i],
      unknownPath(spec, path, `Unknown path "${path}" in "deny".`),
    );
  });
}

/** Every attribute with its dotted path; an array stands for its elements. */
export function flatAttributes(attributes: Attributes, prefix = ''): [string, Attribute][] {
  const found: [string, Attribute][] = [];
  attributes.forEach((attribute, key) => {
    let inner = attribute;
    while (inner.kind === 'array') inner = inner.element;
    const path = joinPath(prefix, key);
    found.push([path, inner]);
    if (inner.kind === 'object') found.push(...flatAttributes(inner.fields, path));
  });
  return found;
}

function checkRefPaths(spec: ModelSpec, { attributes, source }: Definition): void {
  for (const [path, { options, at }] of flatAttributes(attributes)) {
    const { refPath } = options;
    if (typeof refPath !== 'string') continue;
    if (typePathsFor(path, refPath).some((name) => nodeAt(spec.root, name))) continue;
    const message = `The "refPath" of "${path}" names "${refPath}", which does not exist.`;
    source.warn([...at, 'refPath'], unknownPath(spec, refPath, message));
  }
}

export function checkPaths(definition: Definition, spec: ModelSpec): void {
  checkSearch(spec, definition.source);
  checkShadowedAttributes(definition);
  checkDeniedIncludes(spec, definition.source);
  checkRefPaths(spec, definition);
  checkLocalSteps(spec, definition.source);
}

/** A model may be loaded later, so a `ref` to an unknown one is only a warning. */
export function checkRefs({ attributes, source }: Definition, modelNames: string[]): void {
  for (const [path, { options, at }] of flatAttributes(attributes)) {
    const { ref } = options;
    if (typeof ref !== 'string' || modelNames.includes(ref)) continue;
    source.warn([...at, 'ref'], {
      code: 'unknown-model',
      message: `"${path}" refers to "${ref}", which is not loaded.`,
      suggestion: didYouMean(ref, modelNames) ?? 'Load it on the same connection.',
    });
  }
}
