import { constraintsOf, type UniqueConstraint } from '../../../integrity/unique';
import type { AnyModel } from '../../../mongoose/types';
import type { Definition } from '../../../schema/definition';
import { innermost, nodeAt, specOf } from '../../../schema/fields';
import { builtInFormat } from '../../../schema/scalars';
import { placeOfField, type ModelProblem } from './problem';

/** Requests lower-case an address and code does not, so a unique key would take both spellings. */
export function uniqueAddressProblems(
  { schema }: AnyModel,
  definition: Definition | undefined,
): ModelProblem[] {
  const { root } = specOf(schema);
  const isCaseSensitive = ({ collation }: UniqueConstraint): boolean =>
    !collation || Number(collation.strength ?? 3) > 2 || !!collation.caseLevel;
  const paths = constraintsOf(schema)
    .filter(isCaseSensitive)
    .flatMap(({ fields }) => fields);
  return [...new Set(paths)].flatMap((path): ModelProblem | [] => {
    const { constraints, options } = innermost(nodeAt(root, path) ?? root);
    if (!builtInFormat(constraints.validator)?.lowercases || options.lowercase || options.uppercase)
      return [];
    return {
      rule: 'unique-email-case',
      severity: 'medium',
      message: `"${path}" is unique, but only requests lower-case it, so code can store one address twice.`,
      suggestion: 'Add "lowercase": true.',
      at: placeOfField(definition, path),
    };
  });
}
