// Prints problems for people, each with the lines that it is about.
import fs from 'node:fs';
import groupBy from 'lodash/groupBy';
import { SEVERITIES, type Severity } from '../../../base/query-findings';
import { escapeLine } from '../../../base/terminal';
import { counted } from '../../../base/wording';
import type { LoadedFolder } from '../folder';
import { paint, print, relativePath } from '../output';
import type { Problem } from './problem';

const COLOURS = {
  critical: 'red',
  high: 'red',
  medium: 'yellow',
  low: 'cyan',
  none: 'gray',
} as const;
const FRAME_WIDTH = 100;

function textOfFile({ definitions }: LoadedFolder, file: string): string {
  const source = [...definitions.values()].find((it) => it.source.file === file)?.source;
  try {
    return source?.text ?? fs.readFileSync(file, 'utf8');
  } catch {
    // A log may come from another checkout.
    return '';
  }
}

function printCodeFrame(text: string, line: number, column: number, severity: Severity): void {
  const lines = text.split(/\r\n|\r|\n/);
  if (!text || line > lines.length) return;
  // A minified file is one long line.
  const start = column > FRAME_WIDTH - 20 ? column - FRAME_WIDTH / 2 : 0;
  const gutter = (mark: string, number: number | ''): string =>
    `  ${mark} ${`${number}`.padStart(`${line + 1}`.length)} |`;
  for (const number of [line - 1, line, line + 1]) {
    const code = lines[number - 1]?.slice(start, start + FRAME_WIDTH).replaceAll('\t', ' ');
    if (code === undefined) continue;
    print(paint('gray', gutter(number === line ? '>' : ' ', number)), ` ${code}`.trimEnd());
    if (number !== line) continue;
    const indent = ' '.repeat(escapeLine(` ${code.slice(0, column - 1 - start)}`).length);
    print(paint('gray', gutter(' ', '')), indent, paint(COLOURS[severity], '^'));
  }
}

function placeOf({ file, line, column, model = '' }: Problem): string {
  return file ? [relativePath(file), line, column].filter(Boolean).join(':') : model;
}

function printGroup(folder: LoadedFolder, problems: Problem[]): void {
  const { rule, severity, message, suggestion, query, isError } = problems[0] as Problem;
  const label = paint(COLOURS[severity], isError ? 'error' : severity);
  print(label, ' ', paint('bold', message), paint('gray', ` [${rule}]`));
  if (query) print(`  ${query}`);
  for (const problem of problems) {
    const { file, line, column = 1 } = problem;
    print('  ', paint('cyan', placeOf(problem)));
    // It is about a model's whole search, and most models have it.
    if (!file || !line || rule === 'substring-search') continue;
    printCodeFrame(textOfFile(folder, file), line, column, severity);
  }
  if (suggestion) print(`  ${suggestion}`);
  print();
}

export function printText(problems: Problem[], folder: LoadedFolder, excused: number): void {
  const groups = groupBy(problems, ({ rule, message, suggestion, query }) =>
    [rule, message, suggestion, query].join(),
  );
  for (const group of Object.values(groups)) printGroup(folder, group);

  const counts = SEVERITIES.toReversed().flatMap((severity) => {
    const { length } = problems.filter((problem) => problem.severity === severity);
    return length > 0 ? `${length} ${severity}` : [];
  });
  const found =
    problems.length > 0
      ? `${counted(problems.length, 'finding')} (${counts.join(', ')})`
      : 'No findings';
  const besides = excused > 0 ? `, besides ${excused} in the baseline` : '';
  print(`${found} in ${counted(folder.definitions.size, 'definition')}${besides}.`);
}
