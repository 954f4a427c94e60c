// What a body that is sent back repeats of its row, and what the read had left out of it.
import escape from 'lodash/escape';
import { ImplementationError } from '../base/errors';
import type { PathTree } from '../base/path-trees';
import { isBlank, isList } from '../base/values';
import { isDocument, loadedProjectionOf } from '../mongoose/documents';
import { viewOf } from '../read/include';
import { isSameAsSent } from './as-sent';
import { mayRead } from './guards';
import type { Origin, Shape, ValidationRun } from './shape';

/** Whether the field's stored value may pass as it is. One that the caller cannot read would be guessed at. */
export const isRepeatable = (origin: Origin, run: ValidationRun): boolean =>
  !!run.edit.isSentBack && origin.purpose === 'update' && mayRead(origin, run);

/** Whether the value is what a read shows of the stored one. */
export function isRepeated(
  { form, origin }: Shape,
  value: unknown,
  stored: unknown,
  run: ValidationRun,
): boolean {
  if (!origin || stored === undefined) return false;
  const isWhole =
    form.kind === 'leaf' ||
    (isBlank(value) && typeof stored !== 'object') ||
    stored === null ||
    (form.kind === 'tuple' && isList(value) && value.length !== form.items.length);
  if (!isWhole || !isRepeatable(origin, run)) return false;
  const isEscaped = !!run.context.escapeHtml && typeof stored === 'string' && form.kind === 'leaf';
  return (isEscaped && value === escape(stored)) || isSameAsSent(value, stored, origin.node);
}

function branchAt(tree: PathTree, path: string): PathTree | true | undefined {
  return path
    .split('.')
    .reduce<PathTree | true | undefined>(
      (branch, key) => (branch === true ? true : branch?.get(key)),
      tree,
    );
}

/** How much of a field the selection shows with which the document was loaded. */
export function shownPartOf(
  { model, node: { path } }: Origin,
  run: ValidationRun,
): 'all' | 'part' | 'none' {
  const document = run.documentOf(model);
  if (!isDocument(document)) return 'all';
  const { only, without } = viewOf(document) ?? {};
  const [kept, dropped] = [only ? branchAt(only, path) : true, without && branchAt(without, path)];
  if (!kept || dropped === true || !document.isSelected(path)) return 'none';
  const isNarrowed = Object.keys(loadedProjectionOf(document)).some((key) =>
    key.startsWith(`${path}.`),
  );
  return kept !== true || dropped || isNarrowed ? 'part' : 'all';
}

/** With no stored value to merge into, `assign` would replace it. A bad input is still reported first. */
export function requireStored(origin: Origin | undefined, run: ValidationRun): void {
  if (!origin || run.documentOf(origin.model)) return;
  run.onPassed.push(() => {
    throw new ImplementationError('"merge" requires passing { document } to the validator.');
  });
}
