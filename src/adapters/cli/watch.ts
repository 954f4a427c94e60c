import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import debounce from 'lodash/debounce';
import type { FolderOptions } from './command';
import { CommandError, EXIT, type ExitCode } from './exit';
import type { FileOptions } from './generated-file';
import { note } from './output';

/** An editor saves a file in several steps. */
const SETTLE_MS = 100;

/** In a new process, since neither models nor the files of `--require` can be loaded twice. */
function runWithoutWatch(signal: AbortSignal): Promise<unknown> {
  const args = process.argv.slice(1).filter((arg) => arg !== '--watch');
  const child = spawn(process.execPath, [...process.execArgv, ...args], {
    stdio: 'inherit',
    signal,
  });
  // It has said what is wrong, and the next change may mend that.
  return once(child, 'close').catch(() => {});
}

/** Calls `rerun` now, and whenever the folder or a file of `--require` changes, one run at a time. */
export function watchFolder(
  dir: string,
  { out, require: files = [] }: FolderOptions & { out?: string },
  signal: AbortSignal,
  rerun: () => Promise<unknown>,
): void {
  if (!fs.existsSync(dir)) throw new CommandError(`There is no folder ${dir} to watch.`);
  let running: Promise<unknown> = Promise.resolve();
  const run = debounce(() => (running = running.then(rerun)), SETTLE_MS);

  // Folders, not files, because an editor may save by replacing a file.
  const folders = new Set([dir, ...files.map((file) => path.dirname(file))]);
  const sources = files.map((file) => path.resolve(file));
  for (const folder of folders) {
    fs.watch(folder, { recursive: folder === dir, signal }, (_event, name) => {
      const file = path.resolve(folder, name ?? '');
      const isSource = folder === dir || sources.some((source) => file.startsWith(source));
      if (isSource && file !== (out && path.resolve(out))) void run();
    });
  }
  note(`Watching ${dir}. Ctrl-C stops it.`);
  void run();
}

/** Runs this command again whenever its sources change. */
export async function watch(
  dir: string,
  options: FileOptions,
  signal: AbortSignal,
): Promise<ExitCode> {
  if (!options.out) throw new CommandError('--watch needs the file to keep fresh in --out.');
  watchFolder(dir, options, signal, () => runWithoutWatch(signal));
  await once(signal, 'abort');
  return EXIT.interrupted;
}
