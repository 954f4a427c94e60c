import { createHash } from 'node:crypto';
import path from 'node:path';
import type { Diagnostic } from '../../../base/errors';
import type { Severity } from '../../../base/query-findings';
import { flatAttributes, type Definition, type JsonPath } from '../../../schema/definition';

/** One thing that `check` reports. */
export interface Problem {
  rule: string;
  severity: Severity;
  message: string;
  suggestion?: string;
  model?: string;
  /** The recorded query that has it, without its values. */
  query?: string;
  /** Where in the definition, such as `attributes.name.type`. */
  path?: string;
  file?: string;
  line?: number;
  column?: number;
  /** Set where the definitions do not load. No baseline excuses that. */
  isError?: boolean;
}

/** A problem of a model, at a place in its definition. */
export type ModelProblem = Omit<Problem, 'model' | 'path'> & { at: JsonPath };

export function problemOf({ severity, code, ...rest }: Diagnostic): Problem {
  const isError = severity === 'error';
  return {
    rule: code,
    severity: isError ? 'critical' : 'medium',
    ...rest,
    ...(isError && { isError }),
  };
}

export function placeOfField(definition: Definition | undefined, field: string): JsonPath {
  const attributes = definition ? flatAttributes(definition.attributes) : [];
  return attributes.find(([own]) => own === field)?.[1].at ?? [];
}

/** Stays the same when lines move, and wherever the command is run from. */
export function fingerprintOf(problem: Problem): string {
  const { rule, model, query, message, file = '' } = problem;
  const facts = [
    rule,
    model ?? path.basename(file),
    problem.path?.replace(/\[\d+]/g, ''),
    query ?? message,
  ];
  return createHash('sha256').update(JSON.stringify(facts)).digest('hex').slice(0, 16);
}
