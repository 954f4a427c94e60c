import type { ZodType } from 'zod';
import type { Zod } from '../../base/late-packages';
import type { ReferenceNode, ScalarNode } from '../../schema/fields';
import { builtInFormat } from '../../schema/scalars';
import type { LeafForm } from '../shape';
import { withBounds, withTextRules } from './constraints';
import { idLeaf, leaf, referenceLeaf, TYPE_LEAVES } from './types';

export { refined } from './constraints';
export { ID, idLeaf, leaf, shared, TYPE_LEAVES } from './types';

/** Strings are checked as they will be stored. */
function stringLeaf({ options, constraints }: ScalarNode): LeafForm {
  const lowercases = options.lowercase || builtInFormat(constraints.validator)?.lowercases;
  const make = (z: Zod): ZodType => {
    let schema = z.string('must be a string.');
    if (options.trim) schema = schema.trim();
    if (lowercases) schema = schema.toLowerCase();
    return options.uppercase ? schema.toUpperCase() : schema;
  };
  return leaf(make, { type: 'string' });
}

function typedLeaf(node: ScalarNode | ReferenceNode): LeafForm {
  if (node.kind === 'scalar' && node.type === 'String') return stringLeaf(node);
  return node.path === '_id' && node.type === 'Number'
    ? idLeaf(['Number'])
    : TYPE_LEAVES[node.type];
}

/** A search may look for a stored value that today's length and pattern would refuse. */
export function leafOf(node: ScalarNode | ReferenceNode, { forSearch = false } = {}): LeafForm {
  const reference = node.kind === 'reference' && referenceLeaf(node);
  if (reference) return reference;
  const typed = typedLeaf(node);
  return withBounds(forSearch ? typed : withTextRules(typed, node.constraints), node.constraints);
}
