// Results go to standard output; progress and remarks go to standard error.
import path from 'node:path';
import { styleText } from 'node:util';

type Style = Parameters<typeof styleText>[0];

const PROGRESS_WIDTH = 20;

const hasColour = (): boolean => !!process.stdout.isTTY && process.stdout.hasColors();

/** Text from a file or a database must not steer the terminal. */
export const printable = (text: string): string =>
  text.replace(/[^\P{Cc}\n\t]/gu, (character) =>
    JSON.stringify(character)
      .slice(1, -1)
      .replace(/\p{Cc}/u, '?'),
  );

/** Colours text on a terminal only. */
export function paint(style: Style, text: string): string {
  return hasColour() ? styleText(style, printable(text)) : printable(text);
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
  const line = `${bar}${printable(label)} ${counts.join('/')}`;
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

export function print(text = ''): void {
  clearProgress();
  process.stdout.write(`${text}\n`);
}

export const toJson = (value: unknown, indent?: number): string =>
  JSON.stringify(
    value,
    (_key, item: unknown) => (typeof item === 'bigint' ? `${item}` : item),
    indent,
  );

export function printJson(value: unknown): void {
  print(toJson(value, 2));
}

export function note(text: string): void {
  clearProgress();
  process.stderr.write(`${printable(text)}\n`);
}

export const counted = (count: number, noun: string, plural = `${noun}s`): string =>
  `${count.toLocaleString('en')} ${count === 1 ? noun : plural}`;

/** From the working directory, with forward slashes. */
export const relativePath = (file: string): string =>
  path.relative('.', file).split(path.sep).join('/');
