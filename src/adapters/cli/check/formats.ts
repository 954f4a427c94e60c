// Prints problems for programs.
import { isAtLeast } from '../../../base/query-findings';
import type { LoadedFolder } from '../folder';
import { printJson, printWorkflowCommand, relativePath } from '../output';
import { version } from '../version';
import { fingerprintOf, type Problem } from './problem';

const fullText = ({ query, message, suggestion }: Problem): string =>
  [query && `${query}:`, message, suggestion].filter(Boolean).join(' ');

function levelOf({ severity }: Problem, lowest: string): string {
  if (isAtLeast(severity, 'high')) return 'error';
  return severity === 'medium' ? 'warning' : lowest;
}

/** Also the form of a baseline. */
function json(problems: Problem[]): void {
  const findings = problems.map((problem) => ({
    ...problem,
    file: problem.file && relativePath(problem.file),
    fingerprint: fingerprintOf(problem),
  }));
  printJson({ findings });
}

/** GitHub's workflow commands, which annotate a pull request. */
function github(problems: Problem[]): void {
  const escape = (text: string, special: RegExp): string =>
    text.replace(special, encodeURIComponent);
  for (const problem of problems) {
    const { file, line, column, rule } = problem;
    const properties = Object.entries({
      file: file && relativePath(file),
      line,
      col: column,
      title: rule,
    })
      .filter(([, value]) => value !== undefined)
      .map(([key, value]) => `${key}=${escape(`${value}`, /[%\r\n:,]/g)}`);
    printWorkflowCommand(
      `${levelOf(problem, 'notice')} ${properties.join()}::${escape(fullText(problem), /[%\r\n]/g)}`,
    );
  }
}

/** GitHub refuses a result with no location, so a model of code is placed in the file that made it. */
function sarifLocation(
  { file, line = 1, column, model = '' }: Problem,
  folder: LoadedFolder,
): object {
  const place = file ?? folder.setUpFiles.get(model) ?? folder.dir;
  const uri = (relativePath(place) || '.').split('/').map(encodeURIComponent).join('/');
  const region = { startLine: line, startColumn: column };
  return { physicalLocation: { artifactLocation: { uri }, region } };
}

function sarif(problems: Problem[], folder: LoadedFolder): void {
  const rules = [...new Set(problems.map(({ rule }) => rule))].map((id) => ({ id }));
  const results = problems.map((problem) => ({
    ruleId: problem.rule,
    level: levelOf(problem, 'note'),
    message: { text: fullText(problem) },
    locations: [sarifLocation(problem, folder)],
    partialFingerprints: { 'modeldef/v1': fingerprintOf(problem) },
  }));
  printJson({
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    version: '2.1.0',
    runs: [{ tool: { driver: { name: 'modeldef', version, rules } }, results }],
  });
}

export const FORMATS = { json, github, sarif };
