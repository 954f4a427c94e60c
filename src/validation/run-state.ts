import camelCase from 'lodash/camelCase';
import lowerFirst from 'lodash/lowerFirst';
import upperFirst from 'lodash/upperFirst';
import type { ErrorLeaf, Failure, IssuePath } from '../base/errors';
import { oncePer } from '../base/memo';
import type { Row } from '../base/values';
import { editedRowOf } from '../mongoose/change-tracking';
import { isDocument } from '../mongoose/documents';
import type { AnyModel } from '../mongoose/types';
import type { Limits } from '../schema/fields';
import { callerOf, type AccessContext, type Caller } from '../schema/rules';

/** The caller, and the circumstances of a validation. */
export interface ValidationContext extends AccessContext {
  /** The document being updated or deleted. Under the model's name, such as `shop`, it wins. */
  document?: unknown;
  /** Whether strings are read as in a query string: as numbers, booleans, dates and lists. */
  cast?: boolean;
}

/** What an update validation has learnt of a body. A document has it until it is saved, reloaded or validated again. */
export interface PendingEdit {
  /** The body has the row's own `id`, so what it repeats of the row is no change. */
  isSentBack?: boolean;
  /** The body is a merge patch. */
  isPatch?: boolean;
  /** The row as the validation saw it, if the document had no unsaved changes. */
  before?: Row;
  /** The top-level fields that the document was loaded without, or with only a part of. */
  fetched?: Row;
  /** The arrays that a patch puts into Mixed values, which are stored as they are. */
  literals?: Set<unknown>;
}

const documentKeysOf = oncePer(({ modelName, baseModelName = modelName }: AnyModel) => [
  ...new Set([
    ...[modelName, baseModelName].flatMap((name) => [lowerFirst(name), camelCase(name)]),
    'document',
  ]),
]);

export function documentIn(context: ValidationContext, model: AnyModel): object | undefined {
  for (const key of documentKeysOf(model)) {
    const value = context[key];
    if (typeof value === 'object' && value !== null) return value;
  }
  return undefined;
}

/** The state of one call of `validate`. */
export class RunState {
  failures: Failure[] = [];

  /** The keys from the root to the value being read. */
  readonly path: (string | number)[] = [];
  readonly cast: boolean;
  /** Inside a field that the caller may only send back unchanged. */
  frozen = false;
  /** The cleaned input, once it has been read. */
  output: unknown;
  #memo: Map<unknown, unknown> | undefined;
  #rows: Map<object, Row> | undefined;
  #caller: Caller | undefined;

  constructor(
    readonly input: unknown,
    readonly context: ValidationContext,
    readonly limits: Limits,
  ) {
    this.cast = !!context.cast;
  }

  get caller(): Caller {
    return (this.#caller ??= callerOf(this.context).forCall());
  }

  get isFull(): boolean {
    return this.failures.length >= this.limits.errors;
  }

  /** Computes something once for this input. */
  once<Value>(key: unknown, compute: () => Value): Value {
    this.#memo ??= new Map();
    if (!this.#memo.has(key)) this.#memo.set(key, compute());
    return this.#memo.get(key) as Value;
  }

  /** Forgets what reading the input has found, to read it again. */
  startOver(): void {
    this.failures = [];
    this.#memo = undefined;
  }

  documentOf(model: AnyModel): object | undefined {
    return documentIn(this.context, model);
  }

  storedRowOf(model: AnyModel): Row | undefined {
    const document = this.documentOf(model);
    if (!document || !isDocument(document)) return document as Row | undefined;
    this.#rows ??= new Map();
    if (!this.#rows.has(document)) this.#rows.set(document, editedRowOf(document));
    return this.#rows.get(document);
  }

  /** Reports a failure whose message goes on from the field's name, such as `must be a string.` */
  fail(type: string, predicate: string, path: IssuePath = this.path): void {
    const message = predicate.startsWith('is ') ? `Value ${predicate}` : upperFirst(predicate);
    this.report({ type, message }, path, predicate);
  }

  report(leaf: ErrorLeaf, path: IssuePath = this.path, predicate?: string): void {
    if (!this.isFull) this.failures.push({ path: [...path], leaf, predicate });
  }
}

/** Keeps a context's `user` or `shop` from being taken for the edited row. Rules still read them. */
export function hideDocumentKeys(context: Row, model: AnyModel): void {
  for (const key of documentKeysOf(model))
    if (key in context) Object.defineProperty(context, key, { enumerable: false });
}
