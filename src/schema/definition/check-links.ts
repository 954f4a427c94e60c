// The keys that are about references, and that would guard nothing anywhere else.

import { storedLinksAt, type ModelSpec } from '../fields';
import type { Attribute } from './attribute';
import { flatAttributes } from './check-paths';
import type { Definition } from './definition';
import { unknownPath } from './unknown-path';

function holdsReference(attribute: Attribute): boolean {
  if ('element' in attribute) return holdsReference(attribute.element);
  if ('items' in attribute) return attribute.items.some(holdsReference);
  return attribute.kind === 'scalar' && !!(attribute.options.ref ?? attribute.options.refPath);
}

export function checkLinkOptions({ attributes, source }: Definition, spec: ModelSpec): void {
  for (const [path, attribute] of flatAttributes(attributes)) {
    // A scope hands its options to all of its fields.
    if (holdsReference(attribute) || attribute.scopes.length > 0) continue;
    for (const key of ['refCheck', 'acyclic'].filter((name) => attribute.options[name])) {
      source.error([...attribute.at, key], {
        code: 'invalid-reference',
        message: `"${path}" has "${key}", but is no reference.`,
        suggestion: 'Put it on a field that has a "ref" or a "refPath".',
      });
    }
  }
  spec.include.withDeleted.forEach((path, i) => {
    if (storedLinksAt(spec.root, path)[0]?.node.kind === 'reference') return;
    source.error(
      ['include', 'withDeleted', i],
      unknownPath(spec, path, `"${path}" in "withDeleted" is no reference of this model.`),
    );
  });
}

export function checkAcyclic({ attributes, source }: Definition, modelName: string): void {
  for (const [path, { options, at }] of flatAttributes(attributes)) {
    const { acyclic, ref } = options;
    if (!acyclic || typeof ref !== 'string' || ref === modelName) continue;
    source.error([...at, 'acyclic'], {
      code: 'invalid-reference',
      message: `"${path}" is "acyclic", but refers to ${ref}, not to its own model.`,
      suggestion: 'Remove "acyclic".',
    });
  }
}
