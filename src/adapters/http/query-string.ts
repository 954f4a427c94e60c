import qs from 'qs';
import { ModeldefError, QueryError } from '../../base/errors';
import type { Row } from '../../base/values';
import type { Limits } from '../../schema/fields';

/** Parses a nested query string, such as `price[gte]=5&sort[field]=name`. */
export function parseQuery(text: string, { inputDepth, listLength }: Limits): Row {
  try {
    return qs.parse(text, {
      depth: inputDepth,
      strictDepth: true,
      arrayLimit: listLength,
      parameterLimit: listLength * 2,
      throwOnLimitExceeded: true,
      plainObjects: true,
      decoder(part, decode, charset, type) {
        const decoded = decode(part, undefined, charset);
        // The parser would drop it without a word.
        if (type === 'key' && /(^|\[)__proto__($|[[\]])/.test(decoded))
          throw new QueryError('Unknown field "__proto__".');
        return decoded;
      },
    });
  } catch (error) {
    if (error instanceof ModeldefError) throw error;
    throw new QueryError(`The query string is past a limit: ${(error as Error).message}`, {
      cause: error,
    });
  }
}
