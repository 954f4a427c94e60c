// The queries of a MODELDEF_QUERY_LOG file, checked against the indexes of today.
import fs from 'node:fs';
import { z } from 'zod';
import { counted } from '../../../base/wording';
import {
  checkQuery,
  describeShape,
  guardOptionsOf,
  type LoggedQuery,
} from '../../../integrity/query-guard';
import { CommandError } from '../exit';
import type { LoadedFolder } from '../folder';
import { note } from '../output';
import type { Problem } from './problem';

const LOGGED_QUERY = z.looseObject({
  model: z.string(),
  operation: z.string().default('find'),
  filter: z.record(z.string(), z.unknown()),
  site: z.object({ file: z.string(), line: z.int().min(1), column: z.int().min(1) }).optional(),
});

export function readInput(option: string, file: string): string {
  try {
    return fs.readFileSync(file, 'utf8').replace(/^\uFEFF/, '');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const cause = code === 'ENOENT' ? 'there is no such file' : `it cannot be read (${code})`;
    throw new CommandError(`${option} ${file}: ${cause}.`);
  }
}

function parseLine(line: string): LoggedQuery[] {
  try {
    return [LOGGED_QUERY.parse(JSON.parse(line))];
  } catch {
    return [];
  }
}

function readLog(file: string): LoggedQuery[] {
  const lines = [...new Set(readInput('--queries', file).split(/\r?\n/))].filter((line) =>
    line.trim(),
  );
  const queries = lines.flatMap(parseLine);
  if (queries.length === 0 && lines.length > 0) {
    throw new CommandError(
      `--queries ${file}: it is no query log. Record one with MODELDEF_QUERY_LOG.`,
    );
  }
  // A process that was killed may have left half a line.
  if (queries.length < lines.length)
    note(`Skipped ${counted(lines.length - queries.length, 'damaged line')} of ${file}.`);
  return queries;
}

export function recordedQueryProblems(
  { models, definitions }: LoadedFolder,
  file: string,
): Problem[] {
  const strangers = new Set<string>();
  const problems = readLog(file).flatMap(({ model, site, ...shape }): Problem[] => {
    const schema = models.find(({ modelName }) => modelName === model)?.schema;
    if (!schema) return (strangers.add(model), []);
    const { minCoverage } = guardOptionsOf(schema);
    const query = describeShape(model, shape);
    const place = site ?? definitions.get(model)?.source.locate([]);
    return checkQuery(schema, shape.filter, { ...shape, minCoverage }).findings.map(
      ({ rule, severity, message, suggestion }) => ({
        rule,
        severity,
        message,
        suggestion,
        model,
        query,
        ...place,
      }),
    );
  });
  if (strangers.size > 0 && models.length > 0) {
    const names = [...strangers].slice(0, 5).join(', ');
    note(
      `Skipped the queries of ${counted(strangers.size, 'model')} that the folder lacks (${names}). Load them with --require.`,
    );
  }
  return problems;
}
