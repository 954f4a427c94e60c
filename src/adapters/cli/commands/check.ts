import { Option, type Command } from 'commander';
import uniqBy from 'lodash/uniqBy';
import { isAtLeast, SEVERITIES, type Severity } from '../../../base/query-findings';
import { checkDeleteRules } from '../../../integrity/on-delete';
import { isDefined } from '../../../schema/fields';
import { FORMATS } from '../check/formats';
import { generatedQueryProblems } from '../check/generated-queries';
import { indexProblems } from '../check/index-problems';
import { fingerprintOf, problemOf, type Problem } from '../check/problem';
import { readInput, recordedQueryProblems } from '../check/recorded-queries';
import { printText } from '../check/text';
import { uncheckedReferences } from '../check/unchecked-references';
import { uniqueAddressProblems } from '../check/unique-addresses';
import {
  action,
  folderCommand,
  formatOption,
  type FolderOptions,
  type FormatOption,
} from '../command';
import { CommandError, EXIT, type ExitCode } from '../exit';
import { readFolder, type LoadedFolder } from '../folder';

interface CheckOptions extends FolderOptions, FormatOption<'text' | keyof typeof FORMATS> {
  failOn: Severity;
  queries?: string;
  baseline?: string;
}

/** Each takes a model with its definition, and returns its `ModelProblem`s. */
const MODEL_CHECKS = [
  generatedQueryProblems,
  indexProblems,
  uniqueAddressProblems,
  uncheckedReferences,
];

function modelProblems({ models, definitions }: LoadedFolder): Problem[] {
  // A discriminator has the definition of its base.
  const defined = models.filter(({ schema, baseModelName }) => isDefined(schema) && !baseModelName);
  return defined.flatMap((model) => {
    const definition = definitions.get(model.modelName);
    return MODEL_CHECKS.flatMap((check) => check(model, definition)).map(({ at, ...problem }) => ({
      ...problem,
      model: model.modelName,
      ...definition?.source.locate(at),
    }));
  });
}

function readBaseline(file: string): Set<string> {
  const text = readInput('--baseline', file);
  try {
    const { findings } = JSON.parse(text) as { findings: { fingerprint: string }[] };
    return new Set(findings.map(({ fingerprint }) => fingerprint));
  } catch {
    throw new CommandError(`--baseline ${file}: it is not the output of "check --format json".`);
  }
}

async function check(dir: string, options: CheckOptions): Promise<ExitCode> {
  const known = options.baseline ? readBaseline(options.baseline) : undefined;
  const folder = await readFolder(dir, options);
  const schemas = new Map(folder.models.map(({ modelName, schema }) => [modelName, schema]));
  const all = [
    ...folder.diagnostics.map(problemOf),
    ...checkDeleteRules(schemas).map(problemOf),
    ...modelProblems(folder),
    ...(options.queries ? recordedQueryProblems(folder, options.queries) : []),
  ];
  const distinct = uniqBy(all, (it) => [fingerprintOf(it), it.file, it.line, it.column].join());
  const problems = distinct
    .filter((problem) => problem.isError ?? !known?.has(fingerprintOf(problem)))
    .sort((a, b) => SEVERITIES.indexOf(b.severity) - SEVERITIES.indexOf(a.severity));

  if (options.format === 'text') printText(problems, folder, distinct.length - problems.length);
  else FORMATS[options.format](problems, folder);
  return problems.some(({ severity }) => isAtLeast(severity, options.failOn))
    ? EXIT.findings
    : EXIT.clean;
}

export const checkCommand = (): Command =>
  folderCommand('check', 'Check definitions, indexes and queries, with no database.', [
    'check definitions',
    'check definitions --queries queries.log --fail-on medium --format github',
  ])
    .option('--queries <file>', 'also check the queries that MODELDEF_QUERY_LOG recorded')
    .addOption(
      new Option('--fail-on <severity>', 'the least severity that exits with 1')
        .choices(SEVERITIES.slice(1))
        .default('high'),
    )
    .option('--baseline <file>', 'report only what an earlier "--format json" did not')
    .addOption(formatOption('github', 'sarif'))
    .action(action(check));
