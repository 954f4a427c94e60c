import { ValidationError, type IssuePath } from '../base/errors';
import type { Limits } from '../schema/fields';
import { excessOf } from './input-size';
import { withOwnMessages } from './own-messages';
import type { ValidationContext } from './run-state';
import { DROPPED, ValidationRun, type Shape } from './shape';
import { findUnseenLinks } from './unseen-links';
import { readRoot } from './walk';

const startsWith = (path: IssuePath, prefix: IssuePath): boolean =>
  prefix.every((key, i) => path[i] === key);

/** One at a time: checks may share a session, and each sees what the one before made of the value. */
async function runChecks(run: ValidationRun): Promise<void> {
  for (const { check, path, holder, key } of run.pending) {
    if (run.isFull) return;
    const inside = run.failures.filter((failure) => startsWith(failure.path, path));
    const isPartial = inside.length > 0;
    if (
      isPartial &&
      (!check.runsOnPartial || inside.some((failure) => failure.path.length === path.length))
    )
      continue;
    const replacement: unknown = await check.run(holder[key], { run, path, isPartial });
    if (replacement === DROPPED) delete holder[key];
    else if (replacement !== undefined) holder[key] = replacement;
  }
}

export async function execute(
  root: Shape,
  input: unknown,
  context: ValidationContext,
  limits: Limits,
): Promise<unknown> {
  const shape = root.variantFor?.(context) ?? root;
  const run = new ValidationRun(shape, input, context, limits);
  for (const precondition of shape.preconditions ?? []) {
    // A refused caller learns nothing more, such as which values are taken.
    const outcome = precondition(run);
    const leaf = outcome instanceof Promise ? await outcome : outcome;
    if (leaf) throw new ValidationError([{ path: [], leaf }]);
  }
  const excess = excessOf(run);
  if (excess) throw new ValidationError([{ path: [], leaf: { type: 'limit', message: excess } }]);
  const result: { value?: unknown } = {};
  readRoot(shape, run, result);
  if (run.missingLinks) run.unseenLinks = await findUnseenLinks(run);
  if (run.unseenLinks?.size) {
    run.startOver();
    readRoot(shape, run, result);
  }
  run.output = result.value;
  if (run.pending.length > 0) await runChecks(run);
  if (run.failures.length > 0)
    throw new ValidationError(withOwnMessages(shape, input, run.failures));
  for (const finish of run.onPassed) finish();
  return result.value;
}
