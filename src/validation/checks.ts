// The checks that run application code or ask the database.
import { valuesAt } from '../base/paths';
import { idOf, isList, isObjectId, isRecord, keyOf, textOf, type Row } from '../base/values';
import { conflictError } from '../integrity/unique';
import { findRows } from '../mongoose/collections';
import { isDocument, isSubdocument } from '../mongoose/documents';
import { castFilter, resolveSession } from '../mongoose/queries';
import type { AnyDocument, AnyModel, Session } from '../mongoose/types';
import { liveRows, type Constraints } from '../schema/fields';
import type { Format } from '../schema/scalars';
import { reportThrown } from './foreign/errors';
import type { Check, CheckSite, ValidationRun } from './shape';

/** `ctx.state.session` is often a login session, which is not meant for the driver. */
export function sessionOfRun(model: AnyModel, run: ValidationRun): Session {
  const document = run.documentOf(model);
  const named = [run.context.session, isDocument(document) && document.$session()].find(
    (session) => typeof (session as Row | undefined)?.inTransaction === 'function',
  );
  return resolveSession(model, { session: named });
}

/** The row being updated, which never conflicts with itself. */
export function ownId(model: AnyModel, run: ValidationRun): string | undefined {
  const given = isRecord(run.input) ? run.input.id : undefined;
  const isId = typeof given === 'string' || isObjectId(given);
  return idOf(run.documentOf(model)) ?? (isId ? idOf(given) : undefined);
}

/** One query for all the values that an input has at the path. */
export function uniqueCheck(model: AnyModel, path: string, isUpdate: boolean): Check {
  const stored = (values: unknown[]): unknown[] =>
    (castFilter(model, { [path]: { $in: values } })[path] as { $in: unknown[] }).$in;
  const wanted = (run: ValidationRun): unknown[] => run.once(check, () => []);

  async function findTaken(run: ValidationRun, values: unknown[]): Promise<Set<string>> {
    const options = { session: sessionOfRun(model, run), projection: { [path]: 1 } };
    const rows = await findRows(
      model,
      { [path]: { $in: stored(values) }, ...liveRows(model.schema) },
      options,
    );
    const others = rows.filter((row) => !isUpdate || idOf(row) !== ownId(model, run));
    return new Set(others.flatMap((row) => valuesAt(row, path)).map(keyOf));
  }

  const check: Check = {
    collect: (value, run) => wanted(run).push(value),
    async run(value, { run, path: at }) {
      // An earlier check may have changed the value since it was collected.
      const isCollected = run.once(wanted, () => new Set(wanted(run))).has(value);
      const taken = await (isCollected
        ? run.once(findTaken, () => findTaken(run, wanted(run)))
        : findTaken(run, [value]));
      if (taken.has(keyOf(stored([value])[0])))
        run.report(conflictError(model.modelName, [path], [value]), at);
    },
  };
  return check;
}

/** A value that the document holds already passes, so that an old row can still be edited. */
export function plausibilityCheck(model: AnyModel, path: string, format: Format): Check {
  return {
    run(value, { run, path: at }) {
      if (
        format.isPlausible?.(textOf(value)) ||
        valuesAt(run.storedRowOf(model), path).flat(Infinity).includes(value)
      )
        return;
      run.fail('format', `must be ${format.noun}.`, at);
    },
  };
}

/** A validator function expects `this` to be its document, as it will be saved. */
function scopeOf(model: AnyModel, { run, path }: CheckSite): unknown {
  const draft = run.once(scopeOf, (): AnyDocument => {
    const document = run.documentOf(model);
    const copy = isDocument(document) ? document.$clone() : new model();
    if (!isRecord(run.output)) return copy;
    // Only `assign` knows `{ add, remove }`. A field may have taken its name.
    const { assign } = copy as AnyDocument & { assign?: unknown };
    const isAssigned = isDocument(document) && typeof assign === 'function';
    return isAssigned ? (assign.call(copy, run.output) as AnyDocument) : copy.$set(run.output);
  });
  const segments = path.join('.').split('.');
  for (let length = segments.length - 1; length > 0; length--) {
    const parent: unknown = draft.get(segments.slice(0, length).join('.'));
    if (isDocument(parent) && isSubdocument(parent)) return parent;
  }
  return draft;
}

export function functionCheck(
  model: AnyModel,
  { check, message }: Constraints['functions'][number],
): Check {
  return {
    async run(value, place) {
      const { run, path } = place;
      try {
        const result: unknown = await check.call(
          scopeOf(model, place),
          isList(value) ? [...value] : value,
        );
        if (result === undefined || result) return;
        if (message) run.report({ type: 'custom', message }, path);
        else run.fail('custom', 'is not valid.', path);
      } catch (error) {
        reportThrown(error, place);
      }
    },
  };
}

export function customCheck(check: (value: never, context: never) => unknown): Check {
  return {
    runsOnPartial: true,
    async run(value, place) {
      try {
        return await check(value as never, place.run.context as never);
      } catch (error) {
        // It tripped over a field that failed, and that failure is reported already.
        if (!place.isPartial || (error as Error)?.name !== 'TypeError') reportThrown(error, place);
      }
    },
  };
}
