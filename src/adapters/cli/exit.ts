import { DefinitionError } from '../../base/errors';
import { textOf } from '../../base/values';
import { note } from './output';

export const EXIT = { clean: 0, findings: 1, failed: 2, interrupted: 130 } as const;

export type ExitCode = (typeof EXIT)[keyof typeof EXIT];

/** Why a command cannot run, in one line with its mend. */
export class CommandError extends Error {}

const secrets = new Set<string>();

/** Keeps the password of a connection string out of every error. */
export function hidePasswordOf(uri: string): void {
  const password = /^(?:[^/]*\/\/)?[^:]*:(.+)@/s.exec(uri)?.[1];
  if (password) secrets.add(password);
}

export function withoutPasswords(text: string): string {
  const masked = text.replace(/(\/\/[^\s:/]*:)\S+@/g, '$1***@');
  return [...secrets].reduce((rest, secret) => rest.replaceAll(secret, '***'), masked);
}

let isExiting = false;

/** Whether it is the command that ends the process, and not the application's code. */
export const hasExited = (): boolean => isExiting;

/** Ends the process once its output is written, whatever `--require` has left running. */
export function exit(code: ExitCode): void {
  isExiting = true;
  process.exitCode = code;
  process.stdout.write('', () => process.stderr.write('', () => process.exit(code)));
}

export function fail(error: unknown): void {
  const message = withoutPasswords(error instanceof Error ? error.message : textOf(error));
  const lines = `modeldef: ${message}`.split('\n');
  if (error instanceof DefinitionError) note(...lines);
  else note(error instanceof CommandError ? lines.join('\n') : (lines[0] as string));
  exit(EXIT.failed);
}
