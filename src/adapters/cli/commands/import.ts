import type { Command } from 'commander';
import { isDefined } from '../../../schema/fields';
import { importModels } from '../../import';
import { loadModelsOf } from '../application';
import { action } from '../command';
import { CommandError, type ExitCode } from '../exit';
import {
  checkOutFolder,
  newFolderCommand,
  writeFolder,
  type NewFolderOptions,
} from '../new-folder';

async function importFile(file: string, options: NewFolderOptions): Promise<ExitCode> {
  checkOutFolder(options);
  const models = await loadModelsOf(file);
  const plain = models.filter(({ schema }) => !isDefined(schema));
  if (plain.length === 0) {
    throw new CommandError(
      models.length > 0
        ? `The models of ${file} have definitions already.`
        : `${file} registers no Mongoose model. Name a file that calls mongoose.model() as it loads, or that requires those that do.`,
    );
  }
  return writeFolder(importModels(plain), options);
}

export const importCommand = (): Command =>
  newFolderCommand('import', 'Write a definition for each Mongoose model that a file registers.', [
    'import src/models/index.js --out definitions',
  ])
    .argument('<file>', 'a JavaScript or TypeScript file that registers the models')
    .action(action(importFile));
