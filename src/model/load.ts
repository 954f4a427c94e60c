import partition from 'lodash/partition';
import mongoose, { type Schema, type SchemaOptions } from 'mongoose';
import { ImplementationError } from '../base/errors';
import { didYouMean } from '../base/suggest';
import { isRecord, type Row } from '../base/values';
import { checkCaches } from '../integrity/cache';
import { modelNamed } from '../mongoose/connections';
import {
  checkAcyclic,
  checkCrossings,
  checkKeyTypes,
  checkName,
  checkRefs,
  findDefinitionFile,
  modelNameOf,
  readDefinition,
  readFolder,
  readWholeDefinition,
  requireAttributes,
  Source,
  type Definition,
  type DefinitionFile,
  type Folder,
} from '../schema/definition';
import { setNeighbours, settingsOf, type Recipe, type SchemaLookup } from '../schema/fields';
import { buildSchema, settle } from './build-schema';
import type { LoadableDefinition, ModelDefinition } from './definition-types';
import type { DefinedModel, DefinedModels, DefinedSchema } from './model-types';
import { emitWarning, resolveOptions, type LoaderOptions, type ResolvedOptions } from './options';
import { register, registeredModel } from './registry';
import { recipeOf, stalenessOf } from './stale-models';

const DEFAULT_DIR = 'src/models/definitions';

export interface Draft {
  name: string;
  definition: Definition;
  schema: Schema;
}

const withRecipe = (definition: Definition, recipe: Recipe): Definition => ({
  ...definition,
  settings: { ...definition.settings, recipe },
});

function draftOf(
  { content, source }: DefinitionFile,
  options: ResolvedOptions,
  { name: givenName, isFromFolder }: { name?: string; isFromFolder?: boolean } = {},
): Draft {
  const definition = readDefinition(
    content ?? (source.errors.length > 0 ? {} : content),
    source,
    options.limits.definitionDepth,
    options.defaults,
  );
  requireAttributes(content, source);
  const name = givenName ?? definition.modelName ?? modelNameOf(source.file ?? '');
  if (!name)
    source.error([], {
      code: 'invalid-name',
      message: 'The model has no name.',
      suggestion: 'Set "modelName".',
    });
  const extension =
    options.extend && Object.hasOwn(options.extend, name) ? options.extend[name] : undefined;
  const recipe = { ...recipeOf(content, options, extension), isFromFolder };
  return {
    name,
    definition,
    schema: buildSchema(withRecipe(definition, recipe), options, { extension }),
  };
}

/** Whether a registered model stays, with what code has added to it, so that its draft is dropped. */
function isKept({ name, schema }: Draft, options: ResolvedOptions): boolean {
  const registered = registeredModel(name, options)?.schema;
  if (!registered || !options.reload) return !!registered;
  return !settingsOf(registered).recipe?.isFromFolder && !stalenessOf(registered, schema);
}

function warnIfStale({ name, schema, definition }: Draft, options: ResolvedOptions): void {
  const registered = registeredModel(name, options);
  const how = registered && stalenessOf(registered.schema, schema);
  if (!how) return;
  emitWarning(options, {
    code: 'stale-model',
    message:
      `The model "${name}" is already registered ${how}, so ${definition.source.file ?? 'its definition'} is not in force as loaded now. ` +
      'Restart the process, or pass { reload: true } in development.',
  });
}

/** Checks references, cached fields and rules, among the drafts and the connection's models. */
function checkRelations(drafts: Draft[], { connection }: ResolvedOptions): void {
  // Of two with one name, the first counts.
  const schemas = new Map(drafts.toReversed().map(({ name, schema }) => [name, schema]));
  const lookup: SchemaLookup = (name) =>
    schemas.get(name) ?? modelNamed(connection ?? mongoose.connection, name)?.schema;
  for (const { schema, definition } of drafts) {
    setNeighbours(schema, lookup);
    checkKeyTypes(definition, lookup, { isFolder: settingsOf(schema).recipe?.isFromFolder });
    definition.source.diagnostics.push(...checkCaches(schema, lookup));
  }
  for (const { name, schema, definition } of drafts) {
    checkCrossings(definition.source, schema, lookup);
    checkAcyclic(definition, name);
  }
}

/** A schema has no connection yet, so the rest of each path is checked when it is compiled. */
function checkOwnCachePaths(schema: Schema, source: Source): void {
  source.diagnostics.push(...checkCaches(schema, () => undefined));
}

/** Reads and checks a folder without registering anything. The findings are in each draft's source. */
export function draftFolder(dir: Folder, options: ResolvedOptions): Draft[] {
  const drafts = readFolder(dir, options.pattern, options.limits).map((file) =>
    draftOf(file, options, { isFromFolder: true }),
  );
  return checkTogether(drafts, options);
}

function checkTogether(drafts: Draft[], options: ResolvedOptions): Draft[] {
  const registered = (options.connection ?? mongoose.connection).modelNames();
  const names = [...drafts.map(({ name }) => name), ...registered];
  const firsts = new Map<string, Definition>();
  for (const { name, definition } of drafts) {
    const first = firsts.get(name);
    if (!first) firsts.set(name, definition);
    else {
      definition.source.error(['modelName'], {
        code: 'duplicate-model',
        message: `The model "${name}" is also defined in ${first.source.file}.`,
        suggestion: 'Rename or remove one of the two files.',
      });
    }
    checkRefs(definition, names);
  }
  checkRelations(
    drafts.filter((draft) => !isKept(draft, options)),
    options,
  );
  return drafts;
}

/**
 * Builds a model from each `.json` and `.jsonc` file in a folder, and returns the connection's
 * models by name. A name that is registered already is left alone, with the warning `stale-model`
 * if it was built from something else. The option `reload` replaces it.
 *
 * @example
 * const { Shop, Product } = loadModelDir(path.join(__dirname, 'definitions'));
 */
export function loadModelDir<Models = DefinedModels>(dir: Folder, options?: LoaderOptions): Models {
  const resolved = resolveOptions(options);
  return registerAll(draftFolder(dir, resolved), resolved, options?.extend) as Models;
}

/**
 * `loadModelDir` for definitions that are imported or inline, as in a bundle. Each key is a model's name.
 *
 * @example
 * const { Shop, Product } = loadModels({ Shop: shop, Product: product });
 */
export function loadModels<Models = DefinedModels>(
  definitions: Readonly<Record<string, LoadableDefinition>>,
  options?: LoaderOptions,
): Models {
  if (!isRecord(definitions))
    throw new ImplementationError('loadModels takes definitions by name, such as { User: user }.');
  const resolved = resolveOptions(options);
  const drafts = Object.entries(definitions).map(([name, content]) => {
    const source = new Source();
    source.label = name;
    checkName(name, [], source);
    return draftOf({ content, source }, resolved, { name, isFromFolder: true });
  });
  return registerAll(checkTogether(drafts, resolved), resolved, options?.extend) as Models;
}

function registerAll(drafts: Draft[], resolved: ResolvedOptions, extend: Row = {}): Row {
  const { models } = resolved.connection ?? mongoose.connection;
  settle(
    drafts.map(({ definition }) => definition.source),
    resolved,
  );

  const names = drafts.map(({ name }) => name);
  const stray = Object.keys(extend).find((name) => !names.includes(name));
  if (stray)
    throw new ImplementationError(
      `"extend" names "${stray}", which is not ${drafts[0]?.definition.source.file ? 'in the folder' : 'among the definitions'}. ${didYouMean(stray, names) ?? ''}`.trim(),
    );

  const [kept, due] = partition(drafts, (draft) => isKept(draft, resolved));
  for (const draft of kept) warnIfStale(draft, resolved);
  register(
    due,
    resolved,
    due.flatMap(({ name }) => registeredModel(name, resolved) ?? []),
  );
  return { ...models };
}

/**
 * Builds and registers one model.
 *
 * @example
 * const Tag = loadModel({ attributes: { name: 'String' } }, 'Tag');
 */
export function loadModel<Model = DefinedModel>(
  definition: LoadableDefinition,
  name?: string,
  options?: LoaderOptions,
): Model {
  const resolved = resolveOptions(options);
  const source = new Source();
  const draft = draftOf({ content: definition, source }, resolved, { name });
  checkRelations([draft], resolved);
  settle([source], resolved);
  return register([draft], resolved)[0] as Model;
}

function readNamed(name: string, dir: Folder, { limits }: ResolvedOptions): DefinitionFile {
  return readWholeDefinition(findDefinitionFile(name, dir, limits), dir, limits);
}

/**
 * The schema of one file, to extend in code. `name` is the file's, without extension, or the model's.
 *
 * @example
 * const schema = loadSchema('user');
 * schema.virtual('name').get(function () { return `${this.firstName} ${this.lastName}`; });
 * mongoose.model('User', schema);
 */
export function loadSchema(name: string, dir: Folder = DEFAULT_DIR): DefinedSchema {
  const options = resolveOptions();
  const file = readNamed(name, dir, options);
  const { schema } = draftOf(file, options);
  checkOwnCachePaths(schema, file.source);
  settle([file.source], options);
  return schema as unknown as DefinedSchema;
}

/**
 * The parsed content of one file.
 *
 * @example
 * const { attributes } = loadDefinition('user');
 */
export function loadDefinition(name: string, dir: Folder = DEFAULT_DIR): ModelDefinition {
  const options = resolveOptions();
  const { content, source } = readNamed(name, dir, options);
  settle([source], options);
  return content as ModelDefinition;
}

/**
 * A Mongoose schema with every feature. Its attributes may hold schemas and functions.
 *
 * @example
 * mongoose.model('Tag', createSchema({ attributes: { name: 'String' } }));
 */
export function createSchema(
  definition: LoadableDefinition = {},
  schemaOptions?: SchemaOptions,
): DefinedSchema {
  const options = resolveOptions();
  const source = new Source();
  const schema = buildSchema(
    withRecipe(
      readDefinition(definition, source, options.limits.definitionDepth, options.defaults),
      recipeOf(definition, options),
    ),
    options,
    { schemaOptions },
  );
  checkOwnCachePaths(schema, source);
  settle([source], options);
  return schema as unknown as DefinedSchema;
}
