// What the guard does with one query: log it, analyse it, and warn or throw.
import { QueryGuardError } from '../../base/errors';
import type { Filter } from '../../base/filters';
import { BoundedCache, oncePer } from '../../base/memo';
import { isAtLeast } from '../../base/query-findings';
import { escapeLine, warnOnConsole } from '../../base/terminal';
import type { Row } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import {
  isDefined,
  modeOf,
  settingsOf,
  type GuardFinding,
  type QueryGuardOptions,
} from '../../schema/fields';
import { catalogOf } from './analysis/catalog';
import { checkQuery } from './analysis/check-query';
import { appendQuery, callSiteOf, queryLogFile } from './query-log';
import { describeShape, shapeOf, type QueryShape } from './shape';

/** Per model. A request can choose a shape, so their number has no end. */
const MAX_SHAPES = 1000;

export interface GuardedCall {
  operation: string;
  filter: Filter;
  options: Row;
  /** Where the application made the query; kept only for the log. */
  trace?: Error;
}

interface Told {
  observer?: true;
  warning?: true;
}

interface Seen {
  loggedTo?: string;
  findings?: GuardFinding[];
  /** Shared by the shapes that read alike and have the same findings. */
  told?: Told;
}

interface Memory {
  shapes: BoundedCache<Seen>;
  told: BoundedCache<Told>;
  unwritable: Set<string>;
}

const memoryOf = oncePer<AnyModel, Memory>(() => ({
  shapes: new BoundedCache(MAX_SHAPES),
  told: new BoundedCache(MAX_SHAPES),
  unwritable: new Set(),
}));

function warn({ schema }: AnyModel, code: string, message: string): void {
  if (isDefined(schema)) settingsOf(schema).warn(code, message);
  else warnOnConsole(code, message);
}

function log(model: AnyModel, file: string, shape: QueryShape, trace?: Error): void {
  const { unwritable } = memoryOf(model);
  try {
    appendQuery(file, { model: model.modelName, ...shape, site: callSiteOf(trace) });
  } catch (error) {
    if (unwritable.has(file)) return;
    unwritable.add(file);
    warn(model, 'query-log', `MODELDEF_QUERY_LOG cannot be written: ${(error as Error).message}.`);
  }
}

function analyse(model: AnyModel, shape: QueryShape, options: QueryGuardOptions): GuardFinding[] {
  const { minSeverity = 'high', minCoverage } = options;
  const { modelName, schema } = model;
  const query = describeShape(modelName, shape);
  return checkQuery(schema, shape.filter, { ...shape, minCoverage })
    .findings.filter(({ severity }) => isAtLeast(severity, minSeverity))
    .map((finding) => ({ ...finding, model: modelName, operation: shape.operation, query }));
}

function textFor(findings: GuardFinding[], { message }: QueryGuardOptions): string {
  if (typeof message === 'function') return message(findings);
  // Two findings with one cause have one mend.
  const lines = findings.map(({ rule, severity, message: text, suggestion }, i) => {
    const isRepeated = findings.slice(0, i).some((it) => it.suggestion.includes(suggestion));
    return `${rule} (${severity}): ${text}${isRepeated ? '' : ` ${suggestion}`}`;
  });
  return [...[findings[0]?.query ?? '', ...lines].map(escapeLine), message]
    .filter(Boolean)
    .join('\n  ');
}

/** `describe` is called only when the guard or the log is on. */
export function inspect(
  model: AnyModel,
  options: QueryGuardOptions,
  describe: () => GuardedCall,
): void {
  const [mode, file] = [modeOf(options), queryLogFile()];
  if (mode === 'off' && !file) return;
  const call = describe();
  const memory = memoryOf(model);
  const shape = shapeOf(catalogOf(model.schema), call.operation, call.filter, call.options);
  const seen = memory.shapes.get(JSON.stringify(shape), () => ({}));
  if (file && seen.loggedTo !== file) log(model, (seen.loggedTo = file), shape, call.trace);
  if (mode === 'off') return;

  const findings = (seen.findings ??= analyse(model, shape, options));
  if (findings.length === 0) return;
  const told = (seen.told ??= memory.told.get(
    [findings[0]?.query, ...findings.map(({ rule }) => rule)].join(),
    () => ({}),
  ));
  if (!told.observer) {
    told.observer = true;
    for (const finding of findings) options.onFinding?.(finding);
  }
  if (mode === 'throw') throw new QueryGuardError(textFor(findings, options), findings);
  if (told.warning) return;
  told.warning = true;
  warn(model, 'query-guard', textFor(findings, options));
}
