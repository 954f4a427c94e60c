import { ModeldefError } from './base';

export type IssuePath = readonly (string | number)[];

export interface ErrorLeaf {
  type: string;
  message: string;
}

export type ErrorDetail =
  | { type: 'field'; field: string; details: ErrorDetail[] }
  | { type: 'element'; index: number; details: ErrorDetail[] }
  | ErrorLeaf;

export interface Issue extends ErrorLeaf {
  path: IssuePath;
}

/** One failure of an input. */
export interface Failure {
  path: IssuePath;
  leaf: ErrorLeaf;
  /** How the message goes on after the field's name; without it, the message stands alone. */
  predicate?: string;
}

function sentence({ path, leaf, predicate }: Failure): string {
  return predicate && path.length > 0 ? `"${path.join('.')}" ${predicate}` : leaf.message;
}

function branchOf(details: ErrorDetail[], key: string | number): ErrorDetail[] {
  for (const detail of details) {
    if (detail instanceof Error || !('details' in detail)) continue;
    if (('field' in detail ? detail.field : detail.index) === key) return detail.details;
  }
  const branch: ErrorDetail[] = [];
  details.push(
    typeof key === 'number'
      ? { type: 'element', index: key, details: branch }
      : { type: 'field', field: key, details: branch },
  );
  return branch;
}

function detailToJson(detail: ErrorDetail): object {
  if (detail instanceof ModeldefError) return detail.toJSON();
  return 'details' in detail ? { ...detail, details: detail.details.map(detailToJson) } : detail;
}

function statusOf(leaves: ErrorLeaf[]): number {
  const statuses = leaves.map((leaf) => (leaf instanceof ModeldefError ? leaf.httpStatus : 400));
  if (statuses.includes(403)) return 403;
  return statuses.every((status) => status === 409) ? 409 : 400;
}

/**
 * Everything that is wrong with an input: as a tree in `details`, as a list in `issues`.
 *
 * @example
 * error.getFullMessage(); // '"name" is required. "email" must be an email address.'
 */
export class ValidationError extends ModeldefError {
  readonly code = 'VALIDATION_FAILED';
  readonly type = 'validation';
  readonly httpStatus: number;
  readonly details: ErrorDetail[] = [];
  readonly issues: Issue[];
  readonly #failures: readonly Failure[];

  constructor(failures: readonly Failure[]) {
    super(failures.map(sentence).join(' '));
    this.#failures = failures;
    this.httpStatus = statusOf(failures.map(({ leaf }) => leaf));
    this.issues = failures.map(({ path, leaf }) => ({
      path,
      type: leaf.type,
      message: leaf.message,
    }));
    for (const { path, leaf } of failures) path.reduce(branchOf, this.details).push(leaf);
  }

  /** The failures behind an error, to report them again as part of a larger input. */
  static failuresOf(error: ValidationError): readonly Failure[] {
    return error.#failures;
  }

  getFullMessage({ delimiter = ' ' }: { delimiter?: string } = {}): string {
    return this.#failures.map(sentence).join(delimiter);
  }

  override toJSON(): { type: string; details: object[] } {
    return { type: this.type, details: this.details.map(detailToJson) };
  }
}
