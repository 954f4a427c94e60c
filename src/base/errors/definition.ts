import { escapeLine } from '../terminal';
import { ModeldefError } from './base';

/** A mistake, or a doubt, about a definition. */
export interface Diagnostic {
  severity: 'error' | 'warning';
  code: string;
  message: string;
  suggestion?: string;
  /** Where in the definition, such as `attributes.name.type`. */
  path: string;
  file?: string;
  line?: number;
  column?: number;
}

export function formatDiagnostic(diagnostic: Diagnostic): string {
  const { file, line, column, path, message, suggestion } = diagnostic;
  const position = [file, line, column].filter((part) => part !== undefined).join(':');
  return [position && `${position}:`, message, suggestion, path && `(at ${path})`]
    .filter(Boolean)
    .join(' ');
}

/** Every mistake of every definition that was being loaded. */
export class DefinitionError extends ModeldefError {
  readonly code = 'INVALID_DEFINITION';
  readonly type = 'definition';
  readonly httpStatus = 500;

  constructor(readonly details: readonly Diagnostic[]) {
    const lines = details.map(formatDiagnostic).map(escapeLine);
    const heading = lines.length > 1 ? [`${lines.length} mistakes in definitions:`] : [];
    super([...heading, ...lines].join('\n  '));
  }

  /** The same list as `details`, under the name that a `ValidationError` gives its flat list. */
  get issues(): readonly Diagnostic[] {
    return this.details;
  }

  override toJSON(): object {
    return { ...super.toJSON(), details: this.details };
  }
}
