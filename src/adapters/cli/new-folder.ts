// What `import` and `pull` share: `--out`, written whole or not at all, and the report.
import fs from 'node:fs';
import path from 'node:path';
import type { Command } from 'commander';
import { joinPath } from '../../base/paths';
import { counted } from '../../base/wording';
import { modelNameOf } from '../../schema/definition';
import type { Findings, WrittenDefinition } from '../sketch';
import { defineCommand, formatOption, type FormatOption } from './command';
import { CommandError, EXIT, type ExitCode } from './exit';
import { paint, print, printJson, relativePath } from './output';

export interface NewFolderOptions extends FormatOption {
  out: string;
  force?: boolean;
}

const NEXT_STEPS = [
  'Next, load the folder with loadModelDir, and run "modeldef audit" on it. Then turn features on, one at a time:',
  '  request validation  Model.getCreateValidation() and the others; no row changes',
  '  search              "search": { "fields": […] }',
  '  access rules        "readAccess" and "writeAccess" on secrets, then "access" and Model.as',
  '  reference indexes   remove "index": false, and run "modeldef indexes --apply"',
  '  soft delete         "softDelete": { "unflagged": "live" }, then "onDelete"',
  'The guide is docs/adopting.md in the package.',
];

export function newFolderCommand(name: string, description: string, examples: string[]): Command {
  return defineCommand(name, description, examples)
    .requiredOption('-o, --out <dir>', 'the folder to write the definitions into')
    .option('--force', 'replace the files that are there already')
    .addOption(formatOption());
}

export function checkOutFolder({ out }: NewFolderOptions): void {
  if (fs.existsSync(out) && !fs.statSync(out).isDirectory())
    throw new CommandError(`--out ${out} is a file. Name a folder.`);
}

function checkFree(definitions: WrittenDefinition[], { out, force }: NewFolderOptions): void {
  const present = fs.existsSync(out) ? fs.readdirSync(out, { withFileTypes: true }) : [];
  const rivals = present.filter(
    ({ name }) =>
      /^[^.].*\.jsonc?$/i.test(name) &&
      definitions.some(
        ({ file }) => modelNameOf(file).toLowerCase() === modelNameOf(name).toLowerCase(),
      ),
  );
  // A file of another name would stay, and define its model a second time.
  const lasting = rivals.find(
    (it) => it.isDirectory() || definitions.every(({ file }) => file !== it.name),
  );
  if (lasting)
    throw new CommandError(
      `${path.join(out, lasting.name)} is in the way, so nothing was written. Move it, or name another folder.`,
    );
  if (force || rivals.length === 0) return;
  const others = rivals.length > 1 ? ` and ${counted(rivals.length - 1, 'other file')}` : '';
  throw new CommandError(
    `${out} has ${rivals[0]?.name}${others} already, so nothing was written. Name another folder, or pass --force to overwrite.`,
  );
}

/** All are written aside first, so that a full disk leaves no half of a folder. */
function writeAll(definitions: WrittenDefinition[], out: string): void {
  let [made, aside]: (string | undefined)[] = [];
  try {
    made = fs.mkdirSync(out, { recursive: true });
    aside = fs.mkdtempSync(path.join(out, '.modeldef-'));
    for (const { file, text } of definitions) fs.writeFileSync(path.join(aside, file), text);
    for (const { file } of definitions) fs.renameSync(path.join(aside, file), path.join(out, file));
  } catch (error) {
    if (made) fs.rmSync(made, { recursive: true, force: true });
    throw new CommandError(`Cannot write to ${out}: ${(error as Error).message}.`);
  } finally {
    if (aside) fs.rmSync(aside, { recursive: true, force: true });
  }
}

export function writeFolder({ definitions, notes }: Findings, options: NewFolderOptions): ExitCode {
  const { out, format } = options;
  checkFree(definitions, options);
  writeAll(definitions, out);
  const files = definitions.map(({ model, file }) => ({
    model,
    file: relativePath(path.join(out, file)),
  }));
  if (format === 'json') {
    printJson({ files, notes });
    return EXIT.clean;
  }
  for (const { model, file } of files) {
    print(paint('bold', model), `  ${file}`);
    for (const { path: field, message } of notes.filter((it) => it.model === model))
      print('  ', paint('yellow', joinPath(model, field).replace(/\.$/, '')), `: ${message}`);
  }
  print();
  print(`Wrote ${counted(files.length, 'definition')}, with ${counted(notes.length, 'note')}.`);
  for (const line of NEXT_STEPS) print(line);
  return EXIT.clean;
}
