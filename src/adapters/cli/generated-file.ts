// What the commands that generate a file share: `--out` and `--check`.
import fs from 'node:fs';
import path from 'node:path';
import type { Command } from 'commander';
import { escapeEachLine } from '../../base/terminal';
import type { AnyModel } from '../../mongoose/types';
import { isDefined, specOf } from '../../schema/fields';
import type { Specs } from '../generate';
import { folderCommand, type FolderOptions } from './command';
import { CommandError, EXIT, type ExitCode } from './exit';
import { loadFolder } from './folder';
import { note, printDocument } from './output';

export interface FileOptions extends FolderOptions {
  out?: string;
  check?: boolean;
}

export function generatorCommand(name: string, description: string, examples: string[]): Command {
  return folderCommand(name, description, examples)
    .option('-o, --out <file>', 'write to this file, not to standard output')
    .option('--check', 'write nothing, and exit with 1 if the file at --out is stale');
}

/** Without the application's plain Mongoose models, which have none of our methods. */
export function specsOf(models: AnyModel[]): Specs {
  const defined = models.filter(({ schema }) => isDefined(schema));
  return new Map(defined.map(({ modelName, schema }) => [modelName, specOf(schema)]));
}

function checkOptions(dir: string, { out, check, pattern }: FileOptions): void {
  if (check && !out) throw new CommandError('--check needs the file to check in --out.');
  if (!out) return;
  if (fs.statSync(out, { throwIfNoEntry: false })?.isDirectory())
    throw new CommandError(`--out ${out} is a folder. Name a file.`);
  if (!pattern && /\.jsonc?$/i.test(out) && path.resolve(path.dirname(out)) === path.resolve(dir))
    throw new CommandError(
      `--out ${out} would be read as a definition. Write it to another folder.`,
    );
}

/** Git may have given the file CRLF. */
const holds = (file: string, text: string): boolean =>
  fs.existsSync(file) && fs.readFileSync(file, 'utf8').replaceAll('\r\n', '\n') === text;

export async function emit(
  dir: string,
  options: FileOptions,
  generate: (models: AnyModel[]) => string,
): Promise<ExitCode> {
  checkOptions(dir, options);
  const { out, check } = options;
  const text = escapeEachLine(generate((await loadFolder(dir, options)).models));
  if (!out) printDocument(text.trimEnd());
  else if (holds(out, text)) note(`${out} is up to date.`);
  else if (check) {
    note(`${out} is stale. Run the command without --check.`);
    return EXIT.findings;
  } else {
    fs.mkdirSync(path.dirname(out), { recursive: true });
    fs.writeFileSync(out, text);
    note(`Wrote ${out}.`);
  }
  return EXIT.clean;
}
