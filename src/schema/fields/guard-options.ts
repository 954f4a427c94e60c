import { ImplementationError } from '../../base/errors';
import { SEVERITIES, type QueryFinding, type Severity } from '../../base/query-findings';
import { didYouMean } from '../../base/suggest';
import { textOf } from '../../base/values';

const MODES = ['off', 'warn', 'throw'] as const;
const QUIET_ENVIRONMENTS: unknown[] = ['production', 'test'];

export type GuardMode = (typeof MODES)[number];

/** A finding, with the query that has it. */
export interface GuardFinding extends QueryFinding {
  model: string;
  operation: string;
  /** The query without its values, such as `Product.find({ name: ? })`. */
  query: string;
}

export interface QueryGuardOptions {
  /** `warn` by default, and `off` when `NODE_ENV` is `production` or `test`. A function is asked for each query. */
  mode?: GuardMode | (() => GuardMode);
  /** The least severity that is reported; `high` by default. */
  minSeverity?: Exclude<Severity, 'none'>;
  /** The share of a filter's fields under which `low-coverage` is found; 0.25 by default. */
  minCoverage?: number;
  /** Called for each reported finding, once per shape. */
  onFinding?: (finding: GuardFinding) => void;
  /** Text to add to each warning or error, or a function that writes the whole of it. */
  message?: string | ((findings: readonly GuardFinding[]) => string);
}

function assertOneOf(name: string, value: unknown, allowed: readonly unknown[]): void {
  if (value === undefined || allowed.includes(value)) return;
  throw new ImplementationError(
    `The query guard's ${name} cannot be "${textOf(value)}". Use one of: ${allowed.join(', ')}.`,
  );
}

export function checkGuardOptions(options: QueryGuardOptions = {}): void {
  const known = ['mode', 'minSeverity', 'minCoverage', 'onFinding', 'message'];
  if (typeof options !== 'object' || options === null) {
    throw new ImplementationError('"queryGuard" takes an object, such as { mode: "off" }.');
  }
  const stray = Object.keys(options).find((key) => !known.includes(key));
  if (stray) {
    const mend = didYouMean(stray, known) ?? `Use one of: ${known.join(', ')}.`;
    throw new ImplementationError(`The query guard has no option "${stray}". ${mend}`);
  }
  const { mode, minSeverity, minCoverage = 0 } = options;
  if (typeof mode !== 'function') assertOneOf('mode', mode, MODES);
  assertOneOf('minSeverity', minSeverity, SEVERITIES.slice(1));
  if (!(minCoverage >= 0 && minCoverage <= 1)) {
    throw new ImplementationError("The query guard's minCoverage must be a number from 0 to 1.");
  }
}

export function modeOf({ mode }: QueryGuardOptions): GuardMode {
  const chosen = typeof mode === 'function' ? mode() : mode;
  assertOneOf('mode', chosen, MODES);
  return chosen ?? (QUIET_ENVIRONMENTS.includes(process.env.NODE_ENV) ? 'off' : 'warn');
}
