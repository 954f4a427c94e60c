// The form of one embedded discriminator, within the form that has the fields of all.

import type { ObjectNode } from '../schema/fields';
import type { ObjectForm, Shape, VariantForms } from './shape';

/** What was picked, omitted or appended on the whole holds for each variant. */
export function variantFormOf(
  form: ObjectForm,
  { merged, formOf }: VariantForms,
  variant: ObjectNode,
): ObjectForm {
  const own = formOf(variant);
  if (form.fields === merged)
    return { ...form, ...own, unknownKeys: form.unknownKeys, variants: undefined };
  const fields = new Map<string, Shape>();
  for (const [key, shape] of form.fields) {
    const isEdited = shape !== merged.get(key);
    const isForeign = merged.has(key) && !own.fields.has(key);
    if (!isForeign) fields.set(key, isEdited ? shape : (own.fields.get(key) as Shape));
  }
  const locked = [...(own.locked ?? []), ...own.fields.keys()].filter((key) => !fields.has(key));
  return { ...form, fields, locked, stamps: own.stamps, ignored: own.ignored, variants: undefined };
}
