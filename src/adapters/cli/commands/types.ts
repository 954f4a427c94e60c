import { Option, type Command } from 'commander';
import { generateTypes } from '../../generate';
import { action } from '../command';
import { emit, generatorCommand, specsOf, type FileOptions } from '../generated-file';
import { watch } from '../watch';

export const typesCommand = (): Command =>
  generatorCommand('types', 'Generate TypeScript types for loadModelDir<Models>().', [
    'types definitions --out src/model-types.d.ts',
    'types definitions --out src/model-types.d.ts --watch',
  ])
    .addOption(new Option('--watch', 'keep the file at --out fresh').conflicts('check'))
    .action(
      action((dir, options: FileOptions & { watch?: boolean }, signal) =>
        options.watch
          ? watch(dir, options, signal)
          : emit(dir, options, (models) => generateTypes(specsOf(models))),
      ),
    );
