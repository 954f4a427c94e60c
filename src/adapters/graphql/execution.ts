// What every root field does around its own work: the limits, the caller, and the errors.
import {
  getNamedType,
  type GraphQLFieldConfig,
  type GraphQLFieldConfigArgumentMap,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
} from 'graphql';
import { newUsage, SHARED_USAGE, type Usage } from '../../base/usage';
import type { Row } from '../../base/values';
import type { DefinedModel, ScopedModel } from '../../model';
import type { Limits } from '../../schema/fields';
import type { AccessContext } from '../../schema/rules';
import type { ServedModel } from './catalog';
import { toGraphQLError } from './errors';
import { assertWithinLimits, DocumentCount, ResponseSize, type RootFacts } from './limits';
import { Names } from './names';
import { childrenAt, includePathsOf, SelectionReader, type SelectedField } from './selection';

export interface ResolverCall {
  args: Row;
  /** The model as the caller sees it. */
  scoped: ScopedModel;
  context: AccessContext;
  selections: SelectedField[];
  /** The paths to include in each row. */
  include: string[];
}

export interface RootField {
  /** The name that it gets unless an earlier field has it. */
  name: string;
  served: ServedModel;
  description: string;
  type: GraphQLObjectType;
  args: GraphQLFieldConfigArgumentMap;
  isPage?: boolean;
  /** Resolves to serialized rows. */
  run(call: ResolverCall): Promise<unknown>;
}

/** What the root fields of one operation share. */
interface OperationState {
  context: AccessContext;
  documents: DocumentCount;
  size: ResponseSize;
  usage: Usage;
}

type ToContext = (serverContext: unknown) => unknown;

export function toFieldMap(
  fields: readonly RootField[],
  toContext: ToContext,
): Record<string, GraphQLFieldConfig<unknown, unknown, Row>> {
  const operations = new WeakMap<object, Promise<OperationState>>();

  async function begin(
    info: GraphQLResolveInfo,
    value: unknown,
    limits: Limits,
  ): Promise<OperationState> {
    assertWithinLimits(info, limits);
    const context = ((await toContext(value)) ?? {}) as AccessContext;
    return {
      context,
      documents: new DocumentCount(limits),
      size: new ResponseSize(limits),
      usage: newUsage(),
    };
  }

  async function resolve(
    field: RootField,
    args: Row,
    value: unknown,
    info: GraphQLResolveInfo,
  ): Promise<unknown> {
    const { model, spec } = field.served;
    // The one object that an execution makes anew: servers may reuse documents and context values.
    const key = info.variableValues;
    if (!operations.has(key)) operations.set(key, begin(info, value, spec.limits));
    const { context, documents, size, usage } = await (operations.get(
      key,
    ) as Promise<OperationState>);

    const type = getNamedType(info.returnType) as GraphQLObjectType;
    const selections = new SelectionReader(info, spec.limits).read(type, info.fieldNodes);
    const include = includePathsOf(field.isPage ? childrenAt(selections, 'data') : selections);
    const scoped = (model as unknown as DefinedModel).as({ ...context, [SHARED_USAGE]: usage });
    await scoped.getIncludeValidation().validate({ include });
    const result = await field.run({ args, scoped, context, selections, include });
    documents.addLoaded(selections, result);
    size.add(selections, result, type);
    return result;
  }

  const names = new Names();
  return Object.fromEntries(
    fields.map((field) => {
      const { name, served, description, type, args, isPage } = field;
      const config: GraphQLFieldConfig<unknown, unknown, Row> = {
        description,
        type,
        args,
        extensions: { modeldef: { spec: () => served.spec, isPage } satisfies RootFacts },
        resolve: (_root, given, value, info) =>
          resolve(field, given, value, info).catch((error: unknown) => {
            throw toGraphQLError(error);
          }),
      };
      return [names.claim(name), config];
    }),
  );
}
