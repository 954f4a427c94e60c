// Compiles each shape, once, into a function that reads input synchronously. Whatever must wait is
// left in `run.pending`.
import { oncePer } from '../../base/memo';
import { isRecord } from '../../base/values';
import { castForeign } from '../foreign/cast';
import { reportUnknown, scan } from '../scan';
import type { ListForm, Shape, ValidationRun } from '../shape';
import { listReader, mapReader, tupleReader } from './collections';
import { fieldReader, plainFieldReader } from './field';
import { leafReader } from './leaf';
import { listChangesReader } from './list-changes';
import { mixedReader } from './mixed';
import { isHiddenFromSearch, objectReader, readAbsent } from './object';
import { FAILED, type Compiler, type Holder, type ValueReader } from './reader';
import { variantsReader } from './variants';

export { elements } from './collections';

function listOrChangesReader(form: ListForm): ValueReader {
  const [readList, readChanges] = [listReader(form, compiler), listChangesReader(form, compiler)];
  return (value, run, stored) => (isRecord(value) ? readChanges : readList)(value, run, stored);
}

function formReader(shape: Shape): ValueReader {
  const { form } = shape;
  switch (form.kind) {
    case 'leaf':
      return leafReader(form);
    case 'object':
      return form.variants
        ? variantsReader(shape, form, form.variants, compiler)
        : objectReader(shape, form, compiler);
    case 'list':
      return form.takesChanges ? listOrChangesReader(form) : listReader(form, compiler);
    case 'tuple':
      return tupleReader(form, compiler);
    case 'map':
      return mapReader(shape, form, compiler);
    case 'choice':
      return (value, run, stored) => compiler.form(form.choose(value, run))(value, run, stored);
    case 'any':
      return mixedReader(shape, form);
    case 'foreign':
      return (value, run) =>
        scan(value, run, { keys: 'data' }) ? castForeign(form.schema, value, run) : FAILED;
    case 'unchecked':
      return (value) => value;
  }
}

const compiler: Compiler = {
  form: oncePer(formReader),
  field: oncePer((shape: Shape) => fieldReader(shape, compiler.form(shape))),
  plainField: (shape) => plainFieldReader(shape, compiler.form(shape)),
};

/** Reads the whole input into `holder.value`. */
export function readRoot(shape: Shape, run: ValidationRun, holder: Holder): void {
  const isRequest = shape.form.kind === 'object' && !shape.origin;
  const value = isRequest && run.input === undefined ? {} : run.input;
  if (value === undefined) readAbsent(shape, run, undefined, holder, 'value', compiler);
  else if (isHiddenFromSearch(shape, run)) reportUnknown(run);
  else compiler.field(shape)(value, run, undefined, holder, 'value');
}
