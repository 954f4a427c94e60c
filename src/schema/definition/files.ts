import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import upperFirst from 'lodash/upperFirst';
import { DefinitionError, ImplementationError, type Diagnostic } from '../../base/errors';
import { loadGlob } from '../../base/late-packages';
import { didYouMean } from '../../base/suggest';
import type { Limits } from '../fields';
import { decode } from './decode';
import { parse } from './parse';
import { Source, type Finding } from './source';

const EXTENSION = /\.jsonc?$/i;
const EDITOR_BACKUP = /^[~#]|\.(bak|backup|orig)\.jsonc?$/i;

export interface DefinitionFile {
  source: Source;
  /** Undefined when the file could not be read. */
  content: unknown;
}

function fail(file: string, finding: Finding): never {
  throw new DefinitionError([{ severity: 'error', path: '', file, ...finding }]);
}

/**
 * `audit-entry.json`, `audit_entry.json` and `AuditEntry.json` all name `AuditEntry`. A digit ends
 * a word, as it does for `@bedrockio/model`.
 */
export function modelNameOf(file: string): string {
  const words = path
    .basename(file)
    .replace(EXTENSION, '')
    .normalize()
    .split(/[^\p{L}\p{M}\p{N}]+|(?<=\d)/u);
  return words.map(upperFirst).join('');
}

/** A path, or a `file:` URL such as `new URL('definitions', import.meta.url)`. */
export type Folder = string | URL;

export function pathOf(dir: Folder): string {
  if (typeof dir === 'string') return path.resolve(dir);
  if ((dir as URL | undefined)?.protocol === 'file:') return path.resolve(fileURLToPath(dir));
  throw new ImplementationError('The folder of the definitions must be a path or a file URL.');
}

function filesMatching(pattern: string, folder: string): string[] {
  // As `cwd`, the folder's own name is never read as a pattern.
  if (pattern !== '*') return loadGlob().sync(pattern, { cwd: folder, caseSensitiveMatch: false });
  const leadsToFile = (link: string): boolean => fs.existsSync(link) && fs.statSync(link).isFile();
  return fs
    .readdirSync(folder, { withFileTypes: true })
    .filter((it) => it.isFile() || (it.isSymbolicLink() && leadsToFile(path.join(folder, it.name))))
    .map(({ name }) => name)
    .filter((name) => !name.startsWith('.'));
}

export function listDefinitionFiles(dir: Folder, pattern = '*'): string[] {
  const folder = pathOf(dir);
  if (!fs.existsSync(folder) || !fs.statSync(folder).isDirectory()) {
    const suggestion = 'Pass the folder that holds the definitions.';
    fail(folder, { code: 'missing-folder', message: 'There is no such folder.', suggestion });
  }
  const files = filesMatching(pattern, folder)
    .filter((file) => EXTENSION.test(file) && !EDITOR_BACKUP.test(path.basename(file)))
    .sort();
  if (files.length === 0) {
    fail(folder, {
      code: 'empty-folder',
      message: `The folder has no .json or .jsonc file${pattern === '*' ? '' : ` that matches "${pattern}"`}.`,
      suggestion: 'Add a definition, or set the option "pattern" to look in subfolders.',
    });
  }
  return files.map((file) => path.resolve(folder, file));
}

/** Finds the file of a model by the file's name or the model's. */
export function findDefinitionFile(name: string, dir: Folder, limits: Limits): string {
  if (EXTENSION.test(name)) {
    const suggestion = `Pass "${name.replace(EXTENSION, '')}".`;
    fail(name, { code: 'extension', message: 'Name should not include extension.', suggestion });
  }
  const files = listDefinitionFiles(path.join(pathOf(dir), path.dirname(name)));
  const declaresName = (file: string): boolean =>
    (readDefinitionFile(file, limits).content as { modelName?: unknown })?.modelName === name;
  const named = files.filter((file) => modelNameOf(file) === modelNameOf(name));
  const [file, rival] = named.length > 0 ? named : files.filter(declaresName);
  if (file && rival) {
    const message = `"${name}" is also defined in ${file}.`;
    fail(rival, { code: 'duplicate-model', message, suggestion: 'Remove one of the two files.' });
  }
  return (
    file ??
    fail(pathOf(dir), {
      code: 'missing-file',
      message: `The folder has no definition named "${name}".`,
      suggestion: didYouMean(name, files.map(modelNameOf)) ?? 'Check the name and the folder.',
    })
  );
}

function readBytes(file: string, source: Source, maxSize: number): Buffer | void {
  try {
    if (fs.statSync(file).size <= maxSize) return fs.readFileSync(file);
    source.error([], {
      code: 'limit',
      message: `The file is larger than the limit of ${maxSize} bytes.`,
      suggestion: 'Shorten it, or raise limits.definitionSize.',
    });
  } catch (error) {
    const message = `The file cannot be read: ${(error as Error).message}.`;
    source.error([], { code: 'unreadable', message, suggestion: 'Check its permissions.' });
  }
}

export function readDefinitionFile(
  file: string,
  limits: Limits,
  diagnostics?: Diagnostic[],
): DefinitionFile {
  const source = new Source(file, diagnostics);
  const bytes = readBytes(file, source, limits.definitionSize);
  const isText = !!bytes && decode(bytes, source);
  return { source, content: isText ? parse(source, limits.definitionDepth) : undefined };
}
