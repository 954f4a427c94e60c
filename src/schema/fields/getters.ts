// Whether a model's output depends on code that needs a Mongoose document.
import { oncePer } from '../../base/memo';
import type { Row } from '../../base/values';
import { getterCountOf } from '../../mongoose/casting';
import { globalOptionOf } from '../../mongoose/connections';
import { appHookNames } from '../../mongoose/hook-lists';
import { isLibraryFunction } from '../../mongoose/library-functions';
import type { AnyModel } from '../../mongoose/types';
import { linksOf } from './links';
import { fieldsBelow, innermost, partsOf } from './lookup';
import { specOf, type ModelSpec } from './model-spec';
import type { FieldNode } from './nodes';

export function hasGetters({ schemaType, options }: FieldNode): boolean {
  return !!schemaType && (getterCountOf(schemaType) > 0 || typeof options.transform === 'function');
}

function isComputed(node: FieldNode): boolean {
  if (node.kind !== 'virtual')
    return (
      hasGetters(node) ||
      hasGetters(innermost(node)) ||
      (node.kind === 'map' && hasGetters(node.element))
    );
  return !node.relation || getterCountOf(node.virtualType) > 0;
}

/** Whether code computes part of the output, from fields that we cannot know. */
export const hasComputedFields = oncePer((spec: ModelSpec): boolean =>
  fieldsBelow(spec.root).some(isComputed),
);

/** Code may read `this` to make a default or to choose a target, and a default may be an id to load. */
function isDecidedOnDocument(node: FieldNode, refPaths: unknown[]): boolean {
  const {
    default: fallback,
    ref,
    refPath,
    match,
    localField,
  } = { ...innermost(node).options, ...node.options };
  const isCode = (option: unknown): boolean =>
    typeof option === 'function' && !('modelName' in option) && !isLibraryFunction(option);
  const leadsToTarget = innermost(node).kind === 'reference' || refPaths.includes(node.path);
  const hasIdDefault =
    leadsToTarget &&
    fallback !== undefined &&
    fallback !== null &&
    JSON.stringify(fallback) !== '[]';
  return hasIdDefault || [fallback, ref, refPath, match, localField].some(isCode);
}

const hasOwnTransform = (spec: ModelSpec): boolean =>
  (['toObject', 'toJSON'] as const).some((name) => {
    const method: unknown = spec.schema.methods[name];
    return (
      !!(spec.schema.get(name) as Row | undefined)?.transform ||
      (!!method && !isLibraryFunction(method))
    );
  });

const hasJsonTransform = ({ schemaType }: FieldNode): boolean =>
  !!(schemaType?.schema?.get('toJSON') as Row | undefined)?.transform;

/** The `toJSON` transform that the model's Mongoose has for all schemas. It can be set at any time. */
export const globalTransformOf = (model: AnyModel): unknown =>
  (globalOptionOf(model.db, 'toJSON') as Row | undefined)?.transform;

const hasReadHooks = ({ schema, root }: ModelSpec): boolean => {
  const children = fieldsBelow(root).flatMap((node) => node.schemaType?.schema ?? []);
  const isInit = (name: string): boolean => name.endsWith(' init');
  return (
    appHookNames(schema).some((name) => isInit(name) || name.startsWith('post find')) ||
    children.some((child) => appHookNames(child).some(isInit))
  );
};

const hasDocumentCode = oncePer((spec: ModelSpec): boolean => {
  const fields = fieldsBelow(spec.root);
  const refPaths = linksOf(spec.root).map(({ typePath }) => typePath);
  return (
    hasComputedFields(spec) ||
    hasOwnTransform(spec) ||
    hasReadHooks(spec) ||
    partsOf(spec.root).some(
      (node) => hasJsonTransform(node) || (node.kind === 'object' && !!node.variants),
    ) ||
    fields.some((node) => isDecidedOnDocument(node, refPaths))
  );
});

export const needsDocuments = (model: AnyModel): boolean =>
  hasDocumentCode(specOf(model.schema)) || !!model.discriminators || !!globalTransformOf(model);

/** Whether the application gave the documents methods, which another model's getter may call. */
export const hasOwnMethods = oncePer((spec: ModelSpec): boolean =>
  Object.entries(spec.schema.methods).some(
    ([name, method]) => name !== 'initializeTimestamps' && !isLibraryFunction(method),
  ),
);
