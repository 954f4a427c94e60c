// Tries a definition on the real loader, and takes out what that refuses.

import { ImplementationError } from '../../base/errors';
import { valueAt } from '../../base/paths';
import { isList, isRecord, type Row } from '../../base/values';
import { buildSchema, resolveOptions } from '../../model';
import {
  isTyped,
  readDefinition,
  Source,
  type Finding,
  type JsonPath,
} from '../../schema/definition';

/** Keeps the place of each finding as a list of keys, since a name may have dots and brackets. */
class RefusalList extends Source {
  readonly refusals: { at: JsonPath; message: string }[] = [];

  override error(at: JsonPath, finding: Finding): void {
    this.refusals.push({ at, message: finding.message });
    super.error(at, finding);
  }

  override warn(at: JsonPath, finding: Finding): void {
    // It would be repeated at each start of the application.
    if (finding.code === 'near-miss')
      this.refusals.push({ at, message: `Unknown option "${at.at(-1)}".` });
  }
}

export interface Removal {
  /** The path of the field, or the key of the definition. */
  path: string;
  value: unknown;
  cause: string;
}

/** As much of the place as is written: a shorthand leaves out steps. An index goes whole. */
function writtenPart(definition: Row, at: JsonPath): JsonPath {
  let part = at[0] === 'indexes' ? at.slice(0, 2) : at;
  while (part.length > 0 && valueAt(definition, part) === undefined) part = part.slice(0, -1);
  return part;
}

/** Without the steps that only spell a field, such as `attributes` and `of`. */
function fieldPathAt(definition: Row, at: JsonPath): string {
  const names = at.filter((key, i) => {
    const holder = valueAt(definition, at.slice(0, i));
    const isFieldList =
      i === 1 ||
      (at[i - 1] === 'attributes' &&
        valueAt(definition, [...at.slice(0, i - 1), 'type']) === 'Object');
    return i > 0 && isRecord(holder) && (isFieldList || !isTyped(holder));
  });
  return names.join('.');
}

function firstRefusalOf(definition: Row): RefusalList['refusals'][number] | undefined {
  const options = resolveOptions({ onWarning: () => {} });
  const source = new RefusalList();
  buildSchema(readDefinition(definition, source, options.limits.definitionDepth), options, {
    schemaOptions: { suppressReservedKeysWarning: true },
  });
  return source.refusals[0];
}

/** Changes the definition until it loads. */
export function makeLoadable(name: string, definition: Row): Removal[] {
  const removals: Removal[] = [];
  for (let refusal; (refusal = firstRefusalOf(definition));) {
    const at = writtenPart(definition, refusal.at);
    if (at.length === 0 || at.join() === 'attributes')
      throw new ImplementationError(`No definition can say ${name}: ${refusal.message}`);
    const [holder, key] = [valueAt(definition, at.slice(0, -1)), at.at(-1) as string];
    removals.push({
      path: fieldPathAt(definition, at),
      value: valueAt(definition, at),
      cause: refusal.message,
    });
    if (isList(holder)) holder.splice(Number(key), 1);
    else delete (holder as Row)[key];
  }
  return removals;
}
