// What all commands share: help with an example, Ctrl-C, and the exit code.
import { Command, Option } from 'commander';
import { EXIT, exit, type ExitCode } from './exit';
import { note } from './output';

/** How long a command has, after Ctrl-C, to finish the batch that it is writing. */
const GRACE_MS = 2000;

export interface FolderOptions {
  require?: string[];
  pattern?: string;
}

export interface FormatOption<Format extends string = 'text' | 'json'> {
  format: Format;
}

/** `examples` are command lines, without the leading `modeldef`. */
export function defineCommand(name: string, description: string, examples: string[]): Command {
  const lines = examples.map((example) => `  modeldef ${example}`).join('\n');
  return new Command(name).description(description).addHelpText('after', `\nExample:\n${lines}`);
}

/** A command that takes `<dir>` and the `FolderOptions`, for `loadFolder`. */
export function folderCommand(name: string, description: string, examples: string[]): Command {
  const collect = (file: string, files: string[] = []): string[] => [...files, file];
  return defineCommand(name, description, examples)
    .argument('<dir>', 'the folder of definitions')
    .option('-r, --require <file>', "load the application's own model set-up first", collect)
    .option('--pattern <glob>', 'which files of the folder are definitions');
}

export function formatOption(...others: string[]): Option {
  return new Option('--format <format>', 'how to print')
    .choices(['text', 'json', ...others])
    .default('text');
}

/** Wraps a command's work for `.action()`. `signal` is aborted by Ctrl-C. */
export function action<Options>(
  run: (dir: string, options: Options, signal: AbortSignal) => ExitCode | Promise<ExitCode>,
): (dir: string, options: Options) => Promise<void> {
  return async (dir, options) => {
    const controller = new AbortController();
    const stop = (): void => {
      note('Stopped.');
      exit(EXIT.interrupted);
    };
    const interrupt = (): void => {
      if (controller.signal.aborted) return stop();
      controller.abort();
      setTimeout(stop, GRACE_MS);
    };
    process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
    try {
      const code = await run(dir, options, controller.signal);
      if (!controller.signal.aborted) return exit(code);
    } catch (error) {
      if (!controller.signal.aborted) throw error;
    }
    stop();
  };
}
