// Reads a folder of migrations.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import vm from 'node:vm';
import { MigrationError } from '../../../base/errors';
import { textOf, type Row } from '../../../base/values';
import { decode, parse, Source } from '../../../schema/definition';
import type { LoadedMigration } from '../steps';
import { checkMigration } from './check-steps';

export const SNAPSHOT_FILE = 'snapshot.json';

const MIGRATION_EXTENSION = /\.(jsonc?|[cm]?[jt]s)$/i;
const NO_MIGRATION = /^[._~#]|^(snapshot|package|tsconfig|index)\.|\.(d|bak|backup|orig)\.\w+$/i;
const MAX_JSON_DEPTH = 100;

/** From the working directory, if it lies in there. */
export function labelOfFile(file: string): string {
  const relative = path.relative('.', file);
  return (relative.startsWith('..') ? file : relative).split(path.sep).join('/');
}

function throwFirstError({ errors: [error], file = '' }: Source, mend?: string): void {
  if (!error) return;
  const migration = `${labelOfFile(file)}:${error.line}:${error.column}`;
  throw new MigrationError([
    { migration, message: `${error.message} ${mend ?? error.suggestion}` },
  ]);
}

function readSource(file: string): Source {
  const source = new Source(file);
  decode(fs.readFileSync(file), source);
  throwFirstError(source);
  return source;
}

export function readJsonFile(file: string, mend?: string): unknown {
  const source = readSource(file);
  const content = parse(source, MAX_JSON_DEPTH);
  throwFirstError(source, mend);
  return content;
}

/** Not by `require`, which would keep the file as it was before its blanks were filled. */
function runCommonJs(file: string, text: string): unknown {
  const loaded = { exports: {} };
  const run = vm.compileFunction(
    text,
    ['module', 'exports', 'require', '__filename', '__dirname'],
    {
      filename: file,
      importModuleDynamically: vm.constants?.USE_MAIN_CONTEXT_DEFAULT_LOADER,
    },
  ) as (...args: unknown[]) => void;
  run(loaded, loaded.exports, createRequire(file), file, path.dirname(file));
  return loaded.exports;
}

async function runScript(file: string): Promise<unknown> {
  const { text } = readSource(file);
  const isCommonJs =
    /\.cjs$/i.test(file) || (/\.js$/i.test(file) && !/^\s*export[\s{]/m.test(text));
  try {
    if (isCommonJs) return runCommonJs(file, text);
    const version = createHash('sha256').update(text).digest('hex');
    return { ...((await import(`${pathToFileURL(file).href}?${version}`)) as Row) };
  } catch (cause) {
    const { message = textOf(cause), stack = '', code } = (cause ?? {}) as NodeJS.ErrnoException;
    const line = /^(?:\?\w+)?(:\d+)/.exec(stack.split(path.basename(file))[1] ?? '')?.[1] ?? '';
    const reason =
      code === 'ERR_UNKNOWN_FILE_EXTENSION'
        ? 'This Node runs no TypeScript. Start it with "--import tsx", or compile the file.'
        : message.split('\n')[0];
    const obstacle = {
      migration: labelOfFile(file) + line,
      message: `It cannot be loaded: ${reason}`,
    };
    throw new MigrationError([obstacle], { cause });
  }
}

/** An ES module, compiled or not, has its migration as `default`. */
export function withoutModuleWrapper(exported: unknown): unknown {
  const inner = (exported as Row | undefined)?.default;
  return inner === undefined ? exported : withoutModuleWrapper(inner);
}

export async function readMigrationFiles(dir: string): Promise<LoadedMigration[]> {
  const migrations: LoadedMigration[] = [];
  for (const entry of fs.readdirSync(dir).sort()) {
    const file = path.resolve(dir, entry);
    if (!MIGRATION_EXTENSION.test(entry) || NO_MIGRATION.test(entry)) continue;
    if (!fs.statSync(file).isFile()) continue;
    const content = /\.jsonc?$/i.test(entry) ? readJsonFile(file) : await runScript(file);
    const name = entry.replace(MIGRATION_EXTENSION, '').normalize();
    migrations.push(checkMigration(withoutModuleWrapper(content), name, labelOfFile(file)));
  }
  return migrations;
}
