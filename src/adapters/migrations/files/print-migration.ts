// Writes a migration as a person would, for people to review.

import { escapeControls } from '../../../base/terminal';
import { isList, isRecord } from '../../../base/values';
import { destroysRows, hasBlank, type DataStep } from '../steps';

const LINE_WIDTH = 100;
const BLANK = 'undefined /* fill in */';

function printString(text: string): string {
  const inner = JSON.stringify(text).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'");
  return `'${escapeControls(inner)}'`;
}

function printKey(key: string): string {
  // Written plainly, this key would set the object's prototype.
  if (key === '__proto__') return `['${key}']`;
  return /^[a-z_$][\w$]*$/i.test(key) ? key : printString(key);
}

/** On one line if it fits after `used` columns. */
function printValue(value: unknown, indent: string, used: number): string {
  if (value === undefined) return BLANK;
  if (typeof value === 'string') return printString(value);
  if (!isList(value) && !isRecord(value)) return JSON.stringify(value);
  const [open, close] = isList(value) ? '[]' : '{}';
  const entries = Object.entries(value).map(
    ([key, item]) => [isList(value) ? '' : `${printKey(key)}: `, item] as const,
  );
  const flat = entries.map(([key, item]) => key + printValue(item, '', -Infinity)).join(', ');
  const line = isList(value) || !flat ? `${open}${flat}${close}` : `{ ${flat} }`;
  if (used + line.length < LINE_WIDTH) return line;
  const inner = `${indent}  `;
  const lines = entries.map(
    ([key, item]) => `${inner}${key}${printValue(item, inner, inner.length + key.length)},\n`,
  );
  return `${open}\n${lines.join('')}${indent}${close}`;
}

function adviceFor(step: DataStep): string | undefined {
  if ('fill' in step && hasBlank(step)) return 'Give the value for the rows that have none.';
  if ('map' in step)
    return `Say what each value that is not allowed becomes${step.required ? '' : '; null removes it'}.`;
  return destroysRows(step) || ('drop' in step && !step.derived)
    ? 'Needs --allow-loss where anything is stored.'
    : undefined;
}

export function printMigration(after: string[], steps: DataStep[]): string {
  const lines = steps.flatMap((step) => {
    const advice = adviceFor(step);
    return [...(advice ? [`// ${advice}`] : []), `${printValue(step, '    ', 4)},`];
  });
  return [
    '// The steps run in order. One of your own is `async (db) => { … }`, and must be safe to run twice.',
    'module.exports = {',
    `  after: ${printValue(after, '  ', 9)},`,
    '  steps: [',
    ...(lines.length > 0 ? lines : ['async (db) => {},']).map((line) => `    ${line}`),
    '  ],',
    '};',
    '',
  ].join('\n');
}
