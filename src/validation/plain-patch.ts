// Reads a merge patch whose verdict cannot depend on the stored row.
import type { Row } from '../base/values';
import type { AnyModel } from '../mongoose/types';
import { oncePerModel, specOf } from '../schema/fields';
import { ValidationRun, type Shape } from './shape';
import { readRoot } from './walk';
import { WriteShapes } from './write-shapes';

/** The update's shape, with only the single values that no code and no query checks. */
const shapeOf = oncePerModel((model): Shape => {
  const { fields } = new WriteShapes(model, {
    purpose: 'update',
    unknownKeys: 'refuse',
    requireWriteAccess: false,
    applyUnique: true,
    merge: true,
    dropsSentBack: false,
  }).root();
  // An `id` can mark a body as sent back, which is then compared with the row.
  const plain = [...fields].filter(
    ([key, { form, checks }]) => key !== 'id' && form.kind === 'leaf' && !checks,
  );
  return { form: { kind: 'object', fields: new Map(plain), unknownKeys: 'refuse' } };
});

/** The cleaned values; undefined for any other body. It tests no rule, which is left to the write. */
export function readPlainPatch(model: AnyModel, body: Row): Row | undefined {
  const shape = shapeOf(model);
  const run = new ValidationRun(shape, body, {}, specOf(model.schema).limits);
  const result: { value?: Row } = {};
  readRoot(shape, run, result);
  return run.failures.length === 0 ? result.value : undefined;
}
