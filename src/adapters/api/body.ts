// Reads a JSON body, or says why not. It is never taken for empty because it could not be read.

import { HttpError, type ApiRequest, type ByteSource } from './exchange';

export const MERGE_PATCH = 'application/merge-patch+json';

const JSON_MEDIA = 'application/json';

function mediaTypeOf(request: ApiRequest): string {
  const header = request.header('content-type') ?? '';
  return header === JSON_MEDIA ? header : header.replace(/;.*/s, '').trim().toLowerCase();
}

const tooLarge = (limit: number): HttpError =>
  new HttpError(413, 'too_large', `The body is larger than ${limit} bytes (bodySize).`);

const unsupported = (message: string): HttpError => new HttpError(415, 'media_type', message);

const unreadable = (message: string): HttpError => new HttpError(400, 'body', message);

function assertJsonType(request: ApiRequest): void {
  const types = request.method === 'PATCH' ? [JSON_MEDIA, MERGE_PATCH] : [JSON_MEDIA];
  if (!types.includes(mediaTypeOf(request)))
    throw unsupported(`Send the body as ${types.join(' or ')}.`);
}

async function collect(source: ByteSource, limit: number): Promise<Uint8Array> {
  const parts: Uint8Array[] = [];
  let size = 0;
  try {
    await source((chunk) => (size += chunk.length) <= limit && parts.push(chunk) > 0);
  } catch {
    throw unreadable('The body broke off.');
  }
  if (size > limit) throw tooLarge(limit);
  return parts.length === 1 ? (parts[0] as Uint8Array) : Buffer.concat(parts);
}

const utf8 = new TextDecoder('utf-8', { fatal: true });

function parse(request: ApiRequest, bytes: Uint8Array): unknown {
  if (bytes.length === 0) return {};
  assertJsonType(request);
  if (/charset=(?!"?(utf-?8|us-ascii)\b)/i.test(request.header('content-type') ?? ''))
    throw unsupported('Send the body in UTF-8.');
  try {
    return JSON.parse(utf8.decode(bytes));
  } catch (error) {
    throw unreadable(`The body is not valid JSON: ${(error as Error).message}.`);
  }
}

/** No body reads as `{}`. */
export async function readBody(request: ApiRequest, limit: number): Promise<unknown> {
  const length = Number(request.header('content-length') ?? 0);
  if (length > limit) throw tooLarge(limit);
  const body = request.body();
  if ('source' in body) {
    if (!/^(identity)?$/i.test(request.header('content-encoding') ?? ''))
      throw unsupported('Send the body with no Content-Encoding.');
    return body.source ? parse(request, await collect(body.source, limit)) : {};
  }

  const { parsed } = body;
  if (length === 0 && !request.header('transfer-encoding')) return {};
  assertJsonType(request);
  if (parsed === undefined)
    throw unreadable('Other middleware has read the body, and kept nothing of it.');
  const isText = typeof parsed === 'string' || Buffer.isBuffer(parsed);
  // With no length declared, or compressed, the size shows only now.
  if (isText || length === 0 || request.header('content-encoding')) {
    const bytes = Buffer.from(isText ? parsed : JSON.stringify(parsed));
    if (bytes.length > limit) throw tooLarge(limit);
    if (isText) return parse(request, bytes);
  }
  return parsed;
}

function isFromAnotherOrigin(request: ApiRequest): boolean {
  // The browser's own word holds behind a proxy that rewrites `Host` too.
  const site = request.header('sec-fetch-site');
  if (site === 'same-origin') return false;
  if (site && site !== 'none') return true;
  const origin = request.header('origin');
  if (origin === undefined) return false;
  return !URL.canParse(origin) || new URL(origin).host !== request.header('host')?.toLowerCase();
}

/** A foreign page can send such a POST with the user's cookie, and with no preflight. */
export function assertNotForged(request: ApiRequest): void {
  if (request.method !== 'POST' || mediaTypeOf(request) === JSON_MEDIA) return;
  if (/^bearer +\S/i.test(request.header('authorization') ?? '') || !isFromAnotherOrigin(request))
    return;
  throw new HttpError(
    403,
    'cross_origin',
    'A POST from another origin needs the type application/json, or a bearer token.',
  );
}
