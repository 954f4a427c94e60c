// `"default": { "$context": … }`: a value that a new row takes from its caller under `Model.as`.
import set from 'lodash/set';
import type { Schema, SchemaType } from 'mongoose';
import { copyData } from '../../base/copy';
import { oncePer } from '../../base/memo';
import { valueAt } from '../../base/paths';
import { idOf, isBlank, isList, isRecord, keyOf } from '../../base/values';
import { castAsStored } from '../../mongoose/casting';
import { dataOf, isDocument, schemaOf, storedIdOf, toPlain } from '../../mongoose/documents';
import type { AnyDocument } from '../../mongoose/types';
import { partsOf, specOf, type FieldNode, type ModelSpec } from '../fields';
import type { Caller } from './caller';
import { readContext } from './where';

/** The option in which a field keeps the path of its value in the context. */
export const CALLER_DEFAULT = '_callerDefault';

export const hasCallerDefault = ({ options }: FieldNode): boolean => CALLER_DEFAULT in options;

/** The value as the field stores it. Undefined if the context has none that fits. */
function valueFor(schemaType: SchemaType, { context }: Caller): unknown {
  const path = schemaType.options[CALLER_DEFAULT] as string;
  const given = readContext(context, path.split('.'));
  if (isBlank(given)) return undefined;
  const asId = (item: unknown): unknown => (isDocument(item) || isRecord(item) ? idOf(item) : item);
  const isMixed = schemaType.instance === 'Mixed';
  try {
    const value = isMixed ? given : isList(given) ? given.map(asId) : asId(given);
    return toPlain(castAsStored(schemaType, value), storedIdOf) ?? undefined;
  } catch {
    return undefined;
  }
}

const defaultedPathsOf = oncePer((schema: Schema): SchemaType[] =>
  Object.values(schema.paths).filter(({ options }) => CALLER_DEFAULT in options),
);

/** The defaults of one schema's own paths. */
export function callerDefaultsOf(schema: Schema, caller: Caller): [string, unknown][] {
  return (caller.isScoped ? defaultedPathsOf(schema) : [])
    .map((schemaType): [string, unknown] => [schemaType.path, valueFor(schemaType, caller)])
    .filter(([, value]) => value !== undefined);
}

const hasDefaultsInParts = oncePer(({ root }: ModelSpec) => partsOf(root).some(hasCallerDefault));

/** Fills the absent fields of a new document, and of the new subdocuments of any. */
export function fillCallerDefaults(doc: AnyDocument, caller: Caller): void {
  if (!hasDefaultsInParts(specOf(schemaOf(doc)))) return;
  for (const part of [doc, ...doc.$getAllSubdocs()] as AnyDocument[]) {
    for (const [path, value] of part.isNew ? callerDefaultsOf(schemaOf(part), caller) : []) {
      const held = valueAt(dataOf(part), path.split('.'));
      // Mongoose gives every array an empty one.
      if (held === undefined || (isList(held) && held.length === 0 && part.$isDefault(path)))
        part.$set(path, value);
    }
  }
}

/** A request's body as a create would complete it, for the rules that are tested on it. */
export function withCallerDefaults(body: object, schema: Schema, caller: Caller): object {
  const absent = isDocument(body)
    ? []
    : callerDefaultsOf(schema, caller).filter(
        ([path]) => valueAt(body, path.split('.')) === undefined,
      );
  return absent.reduce(
    (row, [path, value]) => set(row, path, value),
    absent[0] ? copyData(body) : body,
  );
}

/** Whether the value is the field's default for this caller. */
export function isCallerDefault(
  node: FieldNode,
  value: unknown,
  caller: Caller | undefined,
): boolean {
  if (!caller || !node.schemaType || !hasCallerDefault(node)) return false;
  const own = valueFor(node.schemaType, caller);
  return own !== undefined && keyOf(own) === keyOf(toPlain(value, storedIdOf));
}
