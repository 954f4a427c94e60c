import { z } from 'zod';
import type { ReferenceNode, ScalarNode } from '../../schema/fields';
import { builtInFormat } from '../../schema/scalars';
import type { LeafForm } from '../shape';
import { withBounds, withTextRules } from './constraints';
import { leaf, referenceLeaf, TYPE_LEAVES } from './types';

export { refined } from './constraints';
export { ID, leaf, shared, TYPE_LEAVES } from './types';

/** Strings are checked as they will be stored. */
function stringLeaf({ options, constraints }: ScalarNode): LeafForm {
  let schema = z.string('must be a string.');
  if (options.trim) schema = schema.trim();
  if (options.lowercase || builtInFormat(constraints.validator)?.lowercases)
    schema = schema.toLowerCase();
  if (options.uppercase) schema = schema.toUpperCase();
  return leaf(schema, { type: 'string' });
}

/** A search may look for a stored value that today's length and pattern would refuse. */
export function leafOf(node: ScalarNode | ReferenceNode, { forSearch = false } = {}): LeafForm {
  if (node.kind === 'reference' && ['ObjectId', 'String'].includes(node.type))
    return referenceLeaf(node);
  const typed =
    node.kind === 'scalar' && node.type === 'String' ? stringLeaf(node) : TYPE_LEAVES[node.type];
  return withBounds(forSearch ? typed : withTextRules(typed, node.constraints), node.constraints);
}
