// Records the shapes that an application sends, one JSON object a line, for `modeldef check`.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import type { QueryShape } from './shape';

export interface CallSite {
  /** From the working directory, so that a log can be checked on another machine. */
  file: string;
  line: number;
  column: number;
}

export interface LoggedQuery extends QueryShape {
  model: string;
  site?: CallSite;
}

/** The folder of `core.js`, of which this is a part. A bundle that is an ES module has no `__dirname`. */
const LIBRARY = typeof __dirname === 'string' ? __dirname + path.sep : undefined;
const STACK_DEPTH = 40;

export const queryLogFile = (): string | undefined => process.env.MODELDEF_QUERY_LOG || undefined;

/** The stack is turned into text only when it is read. */
export function captureStack(): Error {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = STACK_DEPTH;
  const trace = new Error();
  Error.stackTraceLimit = stackTraceLimit;
  return trace;
}

/** The innermost frame of the application's own code. */
export function callSiteOf(trace: Error | undefined): CallSite | undefined {
  for (const frame of trace?.stack?.split('\n') ?? []) {
    const [, place, line, column] =
      /^\s*at (?:async )?(?:[^/\\]*? \()?(.+):(\d+):(\d+)\)?$/.exec(frame) ?? [];
    const file = place?.startsWith('file:') ? fileURLToPath(place) : place;
    if (!file || !path.isAbsolute(file) || (LIBRARY && file.startsWith(LIBRARY))) continue;
    if (file.split(path.sep).includes('node_modules')) continue;
    return { file: path.relative('.', file), line: Number(line), column: Number(column) };
  }
}

/** One append is one write, so the lines of several processes never mix. */
export function appendQuery(file: string, query: LoggedQuery): void {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.appendFileSync(file, `${JSON.stringify(query)}\n`);
}
