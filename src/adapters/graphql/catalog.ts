// Which models and fields the schema shows, and under which names.
import { ImplementationError, PermissionsError } from '../../base/errors';
import { isWithin } from '../../base/paths';
import { didYouMean } from '../../base/suggest';
import type { AnyModel } from '../../mongoose/types';
import {
  childOf,
  findModel,
  isDefined,
  linkOf,
  partsOf,
  specOf,
  type FieldNode,
  type ModelSpec,
  type ObjectNode,
} from '../../schema/fields';
import { visibleFields } from '../../schema/rules';
import { Names } from './names';
import { Scalars } from './scalars';

/** What `loadModelDir` returns, or a list of models. */
export type Models = object | readonly { modelName: string }[];

/** A model in the schema. */
export interface ServedModel {
  readonly model: AnyModel;
  readonly spec: ModelSpec;
  /** The name of its type. */
  readonly name: string;
}

const RESERVED = ['Query', 'Mutation', 'Subscription', 'String', 'Int', 'Float', 'Boolean', 'ID'];

const holdsHidden = (node: FieldNode): boolean =>
  [node, ...partsOf(node)].some(({ options }) => options.graphql === false);

/** A map or a tuple is served as one JSON value, so a hidden part hides all of it. */
export function isHidden(node: FieldNode): boolean {
  if (node.kind === 'map' || node.kind === 'tuple') return holdsHidden(node);
  return node.options.graphql === false || (node.kind === 'array' && isHidden(node.element));
}

/** The fields of an object that some caller may read. */
export function readableFields({ spec }: ServedModel, parent: ObjectNode): [string, FieldNode][] {
  return visibleFields(parent, spec, { isScoped: true }).filter(
    ([key, node]) => !(key === 'id' && node.kind === 'virtual') && !isHidden(node),
  );
}

function chooseModels(given: Models, only: readonly string[] | undefined): AnyModel[] {
  const models = Object.values(given ?? {}) as Partial<AnyModel>[];
  if (!models.every((model) => model?.schema && model.modelName))
    throw new ImplementationError(
      'createGraphQLSchema takes models: pass what loadModelDir returns, or a list.',
    );
  // A plain Mongoose model has no rules to serve it by.
  const ours = [...new Set(models as AnyModel[])].filter(({ schema }) => isDefined(schema));
  const names = ours.map(({ modelName }) => modelName);
  const twice = names.find((name, index) => names.indexOf(name) < index);
  if (twice)
    throw new ImplementationError(
      `Two models are called "${twice}". Make one schema per connection.`,
    );
  for (const name of only ?? []) {
    if (names.includes(name)) continue;
    const mend = didYouMean(name, names) ?? `The models are: ${names.join(', ')}.`;
    throw new ImplementationError(`Unknown model "${name}" in "only". ${mend}`);
  }
  const chosen = ours.filter(
    ({ modelName, schema }) =>
      (only?.includes(modelName) ?? true) && specOf(schema).graphql !== false,
  );
  if (chosen.length > 0) return chosen.sort((a, b) => (a.modelName < b.modelName ? -1 : 1));
  throw new ImplementationError(
    'The GraphQL schema would be empty. Pass a model from a definition without "graphql": false.',
  );
}

export class Catalog {
  readonly typeNames = new Names(RESERVED);
  readonly entries: readonly ServedModel[];
  readonly scalars: Scalars;

  constructor(given: Models, only: readonly string[] | undefined) {
    const models = chooseModels(given, only);
    const names = this.typeNames.claimAll(models.map(({ modelName }) => modelName));
    this.entries = models.map((model) => ({
      model,
      spec: specOf(model.schema),
      name: names.get(model.modelName) as string,
    }));
    this.scalars = new Scalars(this.typeNames);
  }

  /** The model behind a reference or a virtual, if the schema has it and the link may be followed. */
  targetOf({ model, spec }: ServedModel, node: FieldNode): ServedModel | undefined {
    const link = linkOf(spec.root, node);
    if (!link || spec.include.deny.some((path) => isWithin(node.path, path))) return undefined;
    const target = findModel(model, link.target ?? '');
    return this.entries.find((served) => served.model === target);
  }

  /** Sorts and summaries take paths as text, which the schema's types cannot keep to what is shown. */
  assertShown(start: ServedModel, path: string): void {
    let served: ServedModel | undefined = start;
    let node: FieldNode | undefined = start.spec.root;
    for (const segment of path.split('.')) {
      if (linkOf(served.spec.root, node)) {
        served = this.targetOf(served, node);
        if (!served) throw PermissionsError.forField(path);
        node = served.spec.root;
      }
      node = childOf(node, segment);
      // The validation reports a path that does not exist.
      if (!node) return;
      if (isHidden(node)) throw PermissionsError.forField(path);
    }
    if (holdsHidden(node)) throw PermissionsError.forField(path);
  }
}
