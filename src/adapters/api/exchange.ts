// A request and its answer, as the core sees them in any framework.

import { ModeldefError } from '../../base/errors';

/** Passes each chunk of a body to `take`, until that returns false. Rejects if the body breaks off. */
export type ByteSource = (take: (chunk: Uint8Array) => boolean) => Promise<void>;

export interface ApiRequest {
  method: string;
  /** Where the API is mounted, such as `/v1`; empty at the root. */
  mount: string;
  /** Below the mount point, still encoded. */
  path: string;
  /** Without the `?`. */
  query: string;
  header(name: string): string | undefined;
  /** The body's bytes, or what the framework has made of them. */
  body(): { source: ByteSource | null } | { parsed: unknown };
  /** The arguments of the option `context`. */
  contextArguments(): [Request, unknown];
  /** The context where that option is absent. */
  state?: object;
  /** Where a fault goes where `onError` is absent. */
  report?(error: Error): void;
}

/** Not a generator, whose clean-up would not run if the client left before the first chunk. */
export interface Chunks {
  next: () => Promise<IteratorResult<string, void>>;
  return: () => Promise<IteratorResult<string, void>>;
}

export interface ApiResponse {
  status: number;
  headers: Record<string, string>;
  /** A stream that throws must break the connection. */
  body?: string | Chunks;
}

/** Undefined for a path that is not the API's. */
export type Handler = (request: ApiRequest) => Promise<ApiResponse> | undefined;

export const JSON_TYPE = 'application/json; charset=utf-8';

export const answerWith = (json: unknown, status = 200): ApiResponse & { body: string } => ({
  status,
  headers: { 'Content-Type': JSON_TYPE },
  body: JSON.stringify(json),
});

/** A mistake in how the request uses HTTP. */
export class HttpError extends ModeldefError {
  readonly code: string;

  constructor(
    readonly httpStatus: number,
    readonly type: string,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
    this.code = type.toUpperCase();
  }
}
