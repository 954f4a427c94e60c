/**
 * The base of every error that modeldef throws.
 *
 * @example
 * if (error instanceof ModeldefError) ctx.status = error.httpStatus;
 */
export abstract class ModeldefError extends Error {
  /** Stable across releases, unlike the message. */
  abstract readonly code: string;
  /** The `type` of the error's JSON. */
  abstract readonly type: string;
  /** Not `status`, which would override an application's own `ctx.throw(400, error)`. */
  abstract readonly httpStatus: number;

  constructor(message: string, options?: ErrorOptions) {
    super(message, options);
    // A bundler renames a class whose name is taken, as to `_ValidationError2`.
    const name = new.target.name.replace(/^_(?=\w+Error\d*$)|(?<=Error)\d+$/g, '');
    Object.defineProperty(this, 'name', { value: name, configurable: true });
  }

  toJSON(): object {
    return { type: this.type, message: this.message };
  }
}

/** The application used the library wrongly; its caller is not at fault. */
export class ImplementationError extends ModeldefError {
  readonly code = 'IMPLEMENTATION_ERROR';
  readonly type = 'implementation';
  readonly httpStatus = 500;
}

/** A bad sort, include or filter, or a query past a limit. */
export class QueryError extends ModeldefError {
  readonly code = 'INVALID_QUERY';
  readonly type = 'query';
  readonly httpStatus = 400;
  /** The key in `limits` of the bound that a read has met, where a smaller read would pass. */
  declare readonly limit?: 'responseSize' | 'includedDocuments' | 'listLength' | 'queryTime';

  constructor(
    message: string,
    { limit, ...options }: ErrorOptions & Pick<QueryError, 'limit'> = {},
  ) {
    super(message, options);
    if (limit) this.limit = limit;
  }
}

/** The caller may not take an action, or may not use the `field`. */
export class PermissionsError extends ModeldefError {
  readonly code = 'PERMISSION_DENIED';
  readonly type = 'permissions';
  readonly httpStatus: number;
  readonly field: string | undefined;

  constructor(message: string, { field }: { field?: string } = {}) {
    super(message);
    this.field = field;
    // A forbidden field reads as an unknown one.
    this.httpStatus = field === undefined ? 403 : 400;
  }

  static forAction(action: string): PermissionsError {
    return new PermissionsError(`You do not have permissions to ${action} this document.`);
  }

  static forField(field: string): PermissionsError {
    return new PermissionsError(`Unknown field "${field}".`, { field });
  }
}
