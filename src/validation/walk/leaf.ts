import type { z } from 'zod';
import { loadZod } from '../../base/late-packages';
import { oncePer } from '../../base/memo';
import { issueTypeOf } from '../foreign/errors';
import type { LeafForm } from '../shape';
import { failWith, type ValueReader } from './reader';

/** A compiled schema parses in a third of the time. Earlier releases of zod 4 have no compiler. */
const compiled = oncePer((schema: z.ZodType) => loadZod().compile?.(schema) ?? schema);

export function leafReader({ schema, cast }: LeafForm): ValueReader {
  let parser: z.ZodType | undefined;
  return (value, run) => {
    parser ??= compiled(schema());
    const result = parser.safeParse(
      cast && run.cast && typeof value === 'string' ? cast(value) : value,
    );
    if (result.success) return result.data;
    const [{ code, message, params }] = result.error.issues as [z.core.$ZodIssueCustom];
    const type = (params?.type as string | undefined) ?? issueTypeOf(code) ?? 'format';
    return failWith(run, type, message);
  };
}
