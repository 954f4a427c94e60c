import type { Diagnostic } from '../../base/errors';
import type { Filter } from '../../base/filters';
import { isRecord, type Row } from '../../base/values';

/** Where a name stands in its definition, for the mistakes that only other models can reveal. */
export type Position = Pick<Diagnostic, 'path' | 'file' | 'line' | 'column'>;

export type DeleteAction = 'delete' | 'unset' | 'reassign';

/** One entry of `onDelete.clean`. */
export interface DeleteStep {
  /** The model whose `paths` point here. Without it, `paths` are this model's own. */
  readonly ref?: string;
  readonly paths: readonly string[];
  readonly matchAll: boolean;
  readonly query?: Filter;
  readonly action: DeleteAction;
  readonly to?: Row;
  readonly orphansOnly: boolean;
  readonly at: Readonly<Record<'ref' | 'query' | 'to', Position> & { paths: Position[] }>;
}

/** `onDelete.errorOnReferenced`: links block from the `models` only, or from all except them. */
export interface DeleteGuard {
  readonly mode: 'only' | 'except';
  readonly models: readonly { name: string; at: Position }[];
}

export interface DeleteRules {
  readonly steps: readonly DeleteStep[];
  readonly guard?: DeleteGuard;
  /** Whether query deletes and restores apply the rules unasked. */
  readonly queries: boolean;
}

/** The path of the deleted row that a value of `to` stands for, if it is `{ "$field": … }`. */
export const fieldNamedBy = (value: unknown): string | undefined =>
  isRecord(value) && typeof value.$field === 'string' && Object.keys(value).length === 1
    ? value.$field
    : undefined;
