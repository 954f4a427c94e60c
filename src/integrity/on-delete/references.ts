// The paths that hold ids, and the filters that find the rows which point at given ids.
import type { Schema } from 'mongoose';
import { allOf, type Filter } from '../../base/filters';
import { oncePer } from '../../base/memo';
import { isWithin, joinPath, valuesAt } from '../../base/paths';
import { isBlank, textOf, type Row } from '../../base/values';
import { castIds } from '../../mongoose/casting';
import type { AnyModel } from '../../mongoose/types';
import {
  fieldsBelow,
  innermost,
  specOf,
  storedNodeAt,
  trailOf,
  type ObjectNode,
  type ReferenceNode,
  type ScalarNode,
} from '../../schema/fields';
import { baseOf, modelsBeside, namesOf } from './models';

export interface Reference {
  readonly path: string;
  readonly node: ReferenceNode | ScalarNode;
  readonly isList: boolean;
  /** The field that names the target's model. */
  readonly typePath?: string;
  /** The array whose elements hold both the id and that field. */
  readonly pairedIn?: string;
  /** The models that it can point at; undefined when that may be any. */
  readonly targets?: readonly string[];
}

/** A reference of some model. */
export interface Referrer {
  readonly model: AnyModel;
  readonly reference: Reference;
}

function typePathOf(root: ObjectNode, { path, refPath }: ReferenceNode): string | undefined {
  const parent = path.split('.').slice(0, -1).join('.');
  return refPath && [refPath, joinPath(parent, refPath)].find((name) => storedNodeAt(root, name));
}

/** Any field of ids will do, with or without a `ref`. */
export function referenceAt(root: ObjectNode, path: string): Reference | undefined {
  const field = storedNodeAt(root, path);
  const node = field && innermost(field);
  if (!node || node.path !== path || !('type' in node)) return undefined;
  const arrays = trailOf(root, path).filter(({ kind }) => kind === 'array');
  const base = { path, node, isList: arrays.length > 0 };
  if (node.kind === 'scalar') return base;

  const typePath = typePathOf(root, node);
  if (!typePath) return { ...base, targets: node.ref ? [node.ref] : undefined };
  const typeField = storedNodeAt(root, typePath);
  return {
    ...base,
    typePath,
    pairedIn: arrays.findLast((array) => isWithin(typePath, array.path))?.path,
    targets: typeField?.constraints.enum?.map(textOf),
  };
}

const referencesOf = oncePer((schema: Schema): Reference[] => {
  const { root } = specOf(schema);
  return fieldsBelow(root)
    .filter((field) => innermost(field).kind === 'reference')
    .flatMap(({ path }) => referenceAt(root, path) ?? []);
});

/** Every reference on the connection that can point at the model. */
export function referrersOf(target: AnyModel): Referrer[] {
  const names = namesOf(target);
  return modelsBeside(target).flatMap((model) =>
    referencesOf(model.schema)
      .filter(({ targets }) => targets?.some((name) => names.includes(name)) ?? true)
      // What a discriminator inherits is listed with its base.
      .filter(({ path }) => !baseOf(model) || !isReferenceOf(baseOf(model) as AnyModel, path))
      .map((reference) => ({ model, reference })),
  );
}

const isReferenceOf = ({ schema }: AnyModel, path: string): boolean =>
  referencesOf(schema).some((reference) => reference.path === path);

export function pointingAt(reference: Reference, target: AnyModel, ids: unknown[]): Filter {
  const { path, node, typePath, pairedIn } = reference;
  const isId = { $in: castIds(node.schemaType, ids) };
  if (!typePath) return { [path]: isId };
  const isType = { $in: namesOf(target) };
  if (!pairedIn) return { [path]: isId, [typePath]: isType };
  const inner = (full: string): string => full.slice(pairedIn.length + 1);
  const pair = { $elemMatch: { [inner(path)]: isId, [inner(typePath)]: isType } };
  return allOf({ [path]: isId }, { [pairedIn]: pair });
}

export const idsAt = (row: Row, path: string): unknown[] =>
  valuesAt(row, path).filter((id) => !isBlank(id));

export const holds = (row: Row, path: string, id: unknown): boolean =>
  idsAt(row, path).some((value) => textOf(value) === textOf(id));
