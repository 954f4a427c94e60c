import type { Command } from 'commander';
import { generateOpenApi } from '../../generate';
import { action } from '../command';
import { emit, generatorCommand, type FileOptions } from '../generated-file';
import { toJson } from '../output';

interface OpenApiOptions extends FileOptions {
  title?: string;
  apiVersion?: string;
}

export const openApiCommand = (): Command =>
  generatorCommand('openapi', 'Generate an OpenAPI 3.1 document with the schemas of each model.', [
    'openapi definitions --title Shop --out openapi.json',
  ])
    .option('--title <text>', "the API's title")
    .option('--api-version <text>', "the API's version")
    .action(
      action((dir, options: OpenApiOptions) => {
        const info = { title: options.title, version: options.apiVersion };
        return emit(dir, options, (models) => `${toJson(generateOpenApi(models, info), 2)}\n`);
      }),
    );
