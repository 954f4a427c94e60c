// A filter form sends the boxes that are left empty too. Under `cast`, they are read as not sent.

import { isList, isRecord } from '../base/values';
import type { ValidationRun } from './shape';

export const isFilterForm = ({ shape: { form, origin } }: ValidationRun): boolean =>
  origin?.purpose === 'search' || (form.kind === 'object' && !!form.isSearch);

/** Also a list of them, and a reference whose id is one. */
export function isEmptyBox(value: unknown): boolean {
  if (isList(value)) return value.length > 0 && value.every((item) => item === '');
  return value === '' || (isRecord(value) && value.id === '' && Object.keys(value).length === 1);
}

/** For a filter on Mixed, which has no shape. */
export function withoutEmptyBoxes(value: unknown): unknown {
  if (isList(value)) return value.filter((item) => item !== '').map(withoutEmptyBoxes);
  if (!isRecord(value)) return value;
  const filled = Object.entries(value).filter(([, item]) => !isEmptyBox(item));
  return Object.fromEntries(filled.map(([key, item]) => [key, withoutEmptyBoxes(item)]));
}
