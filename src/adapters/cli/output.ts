// Results go to standard output; progress and remarks go to standard error.
import path from 'node:path';
import { styleText } from 'node:util';
import { escapeEachLine, escapeLine } from '../../base/terminal';

type Style = Parameters<typeof styleText>[0];

const PROGRESS_WIDTH = 20;

const hasColour = (): boolean => !!process.stdout.isTTY && process.stdout.hasColors();

/** A part of a line: text, or text with a colour. */
type LinePart = string | { style: Style; text: string };

/** The colour shows on a terminal only. */
export const paint = (style: Style, text: string): LinePart => ({ style, text });

function lineOf(parts: LinePart[]): string {
  const textIn = (part: LinePart): string => (typeof part === 'string' ? part : part.text);
  if (!hasColour()) return escapeLine(parts.map(textIn).join(''));
  const shown = (part: LinePart): string =>
    typeof part === 'string' ? escapeLine(part) : styleText(part.style, escapeLine(part.text));
  return parts.map(shown).join('');
}

let isProgressShown = false;

export function clearProgress(): void {
  if (isProgressShown) process.stderr.write('\r\x1b[K');
  isProgressShown = false;
}

/** Rewrites one line, on a terminal only. With a total, it has a bar. */
export function showProgress(label: string, done?: number, total?: number): void {
  if (!process.stderr.isTTY) return;
  const filled = total ? Math.round(Math.min((done ?? 0) / total, 1) * PROGRESS_WIDTH) : 0;
  const bar = total ? `[${'#'.repeat(filled).padEnd(PROGRESS_WIDTH, '.')}] ` : '';
  const counts = [done, total]
    .filter((it) => it !== undefined)
    .map((it) => it.toLocaleString('en'));
  const line = `${bar}${escapeLine(label)} ${counts.join('/')}`;
  process.stderr.write(`\r\x1b[K${line.slice(0, (process.stderr.columns || 80) - 1)}`);
  isProgressShown = true;
}

/** Shows the seconds that pass, for work of unknown length. */
export async function whileWaiting<Result>(label: string, work: Promise<Result>): Promise<Result> {
  let seconds = 0;
  showProgress(label);
  const ticker = setInterval(() => showProgress(`${label} (${++seconds} s)`), 1000);
  return work.finally(() => clearInterval(ticker));
}

function write(stream: NodeJS.WriteStream, text: string): void {
  clearProgress();
  stream.write(`${text}\n`);
}

/** Prints one line, whatever its parts hold. */
export function print(...parts: LinePart[]): void {
  write(process.stdout, lineOf(parts));
}

/** Prints generated code or JSON. */
export function printDocument(text: string): void {
  write(process.stdout, escapeEachLine(text));
}

/** Prints a line that GitHub is meant to obey. */
export function printWorkflowCommand(command: string): void {
  write(process.stdout, `::${escapeLine(command)}`);
}

export const toJson = (value: unknown, indent?: number): string =>
  JSON.stringify(
    value,
    (_key, item: unknown) => (typeof item === 'bigint' ? `${item}` : item),
    indent,
  );

export function printJson(value: unknown): void {
  printDocument(toJson(value, 2));
}

/** Prints each of `lines` as one line. */
export function note(...lines: string[]): void {
  write(process.stderr, lines.map(escapeLine).join('\n'));
}

/** From the working directory, with forward slashes. */
export const relativePath = (file: string): string =>
  path.relative('.', file).split(path.sep).join('/');
