// Subdocuments with embedded discriminators: each value is read by the fields of its own variant.

import { PermissionsError } from '../../base/errors';
import { oncePer } from '../../base/memo';
import { valueAt } from '../../base/paths';
import { isBlank, isRecord } from '../../base/values';
import { variantNodeOf, type ObjectNode, type Variants } from '../../schema/fields';
import { holdsGuarded } from '../guards';
import type { ObjectForm, Shape, VariantForms } from '../shape';
import { variantFormOf } from '../variant-forms';
import { FAILED, type Compiler, type ValueReader } from './reader';

export function variantsReader(
  shape: Shape,
  form: ObjectForm,
  variants: VariantForms,
  compiler: Compiler,
): ValueReader {
  const { node } = variants;
  const { key } = node.variants as Variants;
  const shapeOf = oncePer((variant: ObjectNode): Shape => ({
    ...shape,
    form: variantFormOf(form, variants, variant),
  }));

  return (input, run, stored) => {
    const storedName = valueAt(stored, [key]);
    const keepsName = isRecord(input) && isBlank(input[key]) && !isBlank(storedName);
    const variant = variantNodeOf(node, keepsName ? stored : input);
    const former = variantNodeOf(node, stored);
    // Another variant takes nothing over, so the stored one goes as a whole.
    const isReplaced = isRecord(stored) && variant !== former;
    if (isReplaced && (run.frozen || holdsGuarded(shapeOf(former), stored, run))) {
      run.report(PermissionsError.forField(run.path.join('.')));
      return FAILED;
    }
    const result = compiler.form(shapeOf(variant))(input, run, isReplaced ? undefined : stored);
    return keepsName && isRecord(result) ? Object.assign(result, { [key]: storedName }) : result;
  };
}
