// Loads a folder of definitions for a command, with no database.
import type { Connection, Schema } from 'mongoose';
import { DefinitionError, type Diagnostic } from '../../base/errors';
import { draftFolder, register, resolveOptions, type Extension } from '../../model';
import { modelNamed } from '../../mongoose/connections';
import type { AnyModel } from '../../mongoose/types';
import type { Definition } from '../../schema/definition';
import { loadApplication, type Application } from './application';
import type { FolderOptions } from './command';

export interface LoadedFolder extends Application {
  dir: string;
  /** Those of the folder and of the application, by name. None if a definition has an error. */
  models: AnyModel[];
  /** By the model's name. A model that only code defines has none. */
  definitions: ReadonlyMap<string, Definition>;
}

const hasErrors = (diagnostics: readonly Diagnostic[]): boolean =>
  diagnostics.some(({ severity }) => severity === 'error');

/** A definition may name a field that only the application's code adds. */
function addPathsOf(model: AnyModel): Extension {
  return (schema: Schema) => {
    const isNew = (path: string): boolean => schema.pathType(path) === 'adhocOrUndefined';
    model.schema.eachPath((path, type) => isNew(path) && schema.path(path, type));
    for (const path of Object.keys(model.schema.virtuals).filter(isNew)) schema.virtual(path);
  };
}

const sortedModelsOn = (connection: Connection): AnyModel[] =>
  connection
    .modelNames()
    .sort()
    .flatMap((name) => modelNamed(connection, name) ?? []);

/** Like `loadFolder`, but what is wrong with the definitions is returned, not thrown. */
export async function readFolder(
  dir: string,
  { require: files = [], pattern }: FolderOptions,
): Promise<LoadedFolder & { diagnostics: Diagnostic[] }> {
  let refused: readonly Diagnostic[] = [];
  const { connection, setUpFiles } = await loadApplication(files).catch((error: unknown) => {
    if (!(error instanceof DefinitionError)) throw error;
    refused = error.details;
    return loadApplication([]);
  });

  const own = sortedModelsOn(connection).map(
    (model) => [model.modelName, addPathsOf(model)] as const,
  );
  const extend = { ...resolveOptions().extend, ...Object.fromEntries(own) };
  const options = resolveOptions({ connection, extend, ...(pattern && { pattern }) });
  const drafts = draftFolder(dir, options);
  const definitions = new Map(drafts.map(({ name, definition }) => [name, definition]));
  const found = (): Diagnostic[] =>
    drafts.flatMap(({ definition }) => definition.source.diagnostics);
  const folder = { dir, connection, setUpFiles, definitions };
  // Stopped halfway, the application has not added its fields, so only its own errors are sure.
  if (refused.length > 0) return { ...folder, models: [], diagnostics: [...refused] };
  if (hasErrors(found())) return { ...folder, models: [], diagnostics: found() };

  register(
    drafts.filter(({ name }) => !Object.hasOwn(connection.models, name)),
    options,
  );
  return { ...folder, models: sortedModelsOn(connection), diagnostics: found() };
}

/** The folder's models, as the files of `--require` extend them. Throws if a definition has an error. */
export async function loadFolder(dir: string, options: FolderOptions): Promise<LoadedFolder> {
  const { diagnostics, ...folder } = await readFolder(dir, options);
  if (!hasErrors(diagnostics)) return folder;
  throw new DefinitionError(diagnostics.filter(({ severity }) => severity === 'error'));
}
