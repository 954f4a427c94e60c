import ms, { type StringValue } from 'ms';
import type { Source } from './source';

export function readRetention(
  { retention, softDelete }: { retention?: string; softDelete?: unknown },
  source: Source,
): number | undefined {
  if (retention === undefined) return undefined;
  if (softDelete === false) {
    source.error(['retention'], {
      code: 'invalid-option',
      message: 'With "softDelete": false, there are no deleted rows to keep.',
      suggestion: 'Remove "retention". To let live rows expire, give an index "expires".',
    });
  }
  return ms(retention as StringValue);
}
