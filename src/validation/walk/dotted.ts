import type { IssuePath } from '../../base/errors';
import { isIndex, valueAt } from '../../base/paths';
import { isBlank, isList, isRecord, type Row } from '../../base/values';
import { innermost } from '../../schema/fields';
import { isNeeded, type Shape, type ValidationRun } from '../shape';

/** One step down the shapes, as a dotted key takes it. */
function stepInto(shape: Shape, segment: string): Shape | undefined {
  const { form, origin } = shape;
  switch (form.kind) {
    case 'object':
      return form.fields.get(segment);
    case 'list':
      // An empty string would leave a hole in the array.
      if (!isIndex(segment)) return undefined;
      if (form.element.castBlank) return { ...form.element, castBlank: 'refuse' };
      return form.element.blank && !form.keepsBlanks
        ? { ...form.element, blank: 'refuse' }
        : form.element;
    case 'tuple':
      return isIndex(segment) ? form.items[Number(segment)] : undefined;
    case 'map':
      return { ...form.element, nullable: true };
    case 'choice':
      return form.options.map((option) => stepInto(option, segment)).find(Boolean);
    case 'any':
      return {
        form: { ...form, objectOnly: false, needsContent: false },
        nullable: true,
        origin: origin && { ...origin, segments: origin.segments && [...origin.segments, segment] },
      };
    default:
      return undefined;
  }
}

/** A search takes a list or operators in place of a value, but no path leads into those. */
export function stepAlong(shape: Shape, segment: string): Shape | undefined {
  const next = stepInto(shape, segment);
  const node = shape.origin?.node;
  if (!node || next?.origin || !('type' in innermost(node))) return next;
  return node.kind === 'array' && isIndex(segment) ? next : undefined;
}

/** The shapes along a dotted key, one per segment; undefined if it leaves the tree. */
export function shapesAlong(root: Shape, segments: readonly string[]): Shape[] | undefined {
  const shapes: Shape[] = [];
  for (const segment of segments) {
    const next = stepAlong(shapes.at(-1) ?? root, segment);
    if (!next) return undefined;
    shapes.push(next);
  }
  // An option, such as `sort`, is only read whole.
  return shapes[0]?.origin && shapes;
}

/** What stops a patch from being saved into a container that holds `stored`. */
function obstacleIn(
  { form }: Shape,
  stored: unknown,
  segment: string,
  isKnown: boolean,
  run: ValidationRun,
): string | undefined {
  if (form.kind === 'list' || form.kind === 'tuple' || (form.kind === 'any' && isList(stored))) {
    const length = isList(stored) ? stored.length : 0;
    const last = form.kind === 'tuple' ? length - 1 : length;
    const max = ((form.kind === 'list' ? form.max : undefined) ?? Infinity) - 1;
    const fits =
      isIndex(segment) && Number(segment) <= Math.min(isKnown ? last : run.limits.listLength, max);
    return fits ? undefined : 'is past the end of its array.';
  }
  const isScalar = form.kind === 'any' && stored !== undefined && !isRecord(stored);
  return isScalar ? 'is inside a value that is not an object.' : undefined;
}

/** Whether a dotted key of the input leads into `path`. */
export const isPatched = (input: Row, path: string): boolean =>
  Object.keys(input).some((key) => key.startsWith(`${path}.`) && !isBlank(input[key]));

/** Reports the needed fields of an object that only dotted keys fill. */
export function reportMissing(
  { form }: Shape,
  prefix: string,
  input: Row,
  run: ValidationRun,
  at: IssuePath,
  isNeeded: (field: Shape) => boolean | undefined,
): void {
  for (const [key, field] of form.kind === 'object' ? form.fields : []) {
    const path = `${prefix}.${key}`;
    if (!isNeeded(field) || input[path] !== undefined) continue;
    if (isPatched(input, path)) reportMissing(field, path, input, run, at, isNeeded);
    else run.fail('required', 'is required.', [...at, path]);
  }
}

/**
 * A dotted key creates the objects on its way. Reports those that the update would leave without
 * their required fields, and positions that the stored array does not have.
 */
export function checkPatch(
  shapes: Shape[],
  segments: string[],
  value: unknown,
  input: Row,
  run: ValidationRun,
): void {
  const origin = shapes[0]?.origin;
  if (origin?.purpose !== 'update') return;
  const row = run.storedRowOf(origin.model);
  let isInsideNew = false;

  for (const [depth, shape] of shapes.slice(0, -1).entries()) {
    const parent = segments.slice(0, depth + 1);
    const prefix = parent.join('.');
    // Its parent is replaced too, and what the patch then meets cannot be checked.
    if (input[prefix] !== undefined)
      return run.fail('conflict', `cannot be given together with "${prefix}".`);
    const stored = valueAt(row, parent);
    const obstacle = obstacleIn(shape, stored, segments[depth + 1] as string, !!row, run);
    if (obstacle) return run.fail('path', obstacle);

    // Unsetting creates nothing.
    const isCreated = !!row && !isBlank(value) && (stored === undefined || stored === null);
    const isReported = isInsideNew && isNeeded(shape);
    isInsideNew = isCreated && shape.form.kind === 'object';
    if (!isCreated || isReported) continue;
    run.once(`patched ${prefix}`, () =>
      reportMissing(shape, prefix, input, run, run.path.slice(0, -1), isNeeded),
    );
  }
}
