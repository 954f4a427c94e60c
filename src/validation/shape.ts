// A validation is an immutable tree of shapes. zod checks the leaves; the walker adds what depends
// on the caller, the stored document and the database, and reports every failure together.
import type { z } from 'zod';
import type { IssuePath } from '../base/errors';
import type { Row } from '../base/values';
import type { AnyModel } from '../mongoose/types';
import type { FieldNode, Limits, ObjectNode } from '../schema/fields';
import type { Guard } from '../schema/rules';
import { RunState, type PendingEdit, type ValidationContext } from './run-state';

export interface LeafForm {
  kind: 'leaf';
  /** Made when a value is first read. Its messages are predicates, such as `must be a string.` */
  schema: () => z.ZodType;
  json: Row;
  /** Reads a value from a query string. */
  cast?: (text: string) => unknown;
}

export interface ObjectForm {
  kind: 'object';
  fields: ReadonlyMap<string, Shape>;
  unknownKeys: 'refuse' | 'drop';
  /** Whether a body that is sent back may have unknown keys all the same, as a read shows more than is input. */
  dropsSentBack?: boolean;
  /** Whether a key that is absent keeps its stored value. */
  merges?: boolean;
  /** Keys that are dropped even where unknown ones are refused. */
  ignored?: readonly string[];
  /** Whether an empty string for an appended yada field is dropped, as for the model's own. */
  dropsBlanks?: boolean;
  /** Whether it is the whole input of a search or a summary. */
  isSearch?: boolean;
  /** Whether keys may be paths, such as `items.0.qty`. */
  dotted?: boolean;
  /** Stored fields that are no input, and that replacing the object must keep. */
  locked?: readonly string[];
  /** Mongoose's own fields. Replacing the object keeps them, but they guard nothing. */
  stamps?: readonly string[];
  /** Of embedded discriminators; `fields` then has those of all. */
  variants?: VariantForms;
}

export interface VariantForms {
  /** The form's `fields` as they were built, to tell what `omit`, `append` and the like have changed. */
  merged: ReadonlyMap<string, Shape>;
  node: ObjectNode;
  formOf: (variant: ObjectNode) => ObjectForm;
}

export interface ListForm {
  kind: 'list';
  element: Shape;
  min?: number;
  max?: number;
  /** Whether an empty string is an element like any other. */
  keepsBlanks?: boolean;
  /** Whether it also takes `{ add, remove }`. */
  takesChanges?: boolean;
}

export interface TupleForm {
  kind: 'tuple';
  items: readonly Shape[];
  allowEmpty: boolean;
}

export interface MapForm {
  kind: 'map';
  element: Shape;
  merges?: boolean;
}

/** Several forms; `choose` picks the one that a value is meant as, whose errors are reported. */
export interface ChoiceForm {
  kind: 'choice';
  options: readonly Shape[];
  choose(value: unknown, run: ValidationRun): Shape;
}

/** Any JSON without operators. `asPaths`: its keys become paths of a filter. */
export interface AnyForm {
  kind: 'any';
  objectOnly?: boolean;
  asPaths?: boolean;
  /** Whether an empty object is refused, as it would be stored as no value at all. */
  needsContent?: boolean;
  merges?: boolean;
}

/** A schema of another library. It runs as a check, also on an absent value. */
export interface ForeignForm {
  kind: 'foreign';
  schema: unknown;
}

/** Takes any value as it is. */
export interface UncheckedForm {
  kind: 'unchecked';
}

export type ShapeForm =
  | LeafForm
  | ObjectForm
  | ListForm
  | TupleForm
  | MapForm
  | ChoiceForm
  | AnyForm
  | ForeignForm
  | UncheckedForm;

/** The field of a model that a shape stands for. It travels with the shape. */
export interface Origin {
  model: AnyModel;
  node: FieldNode;
  purpose: 'create' | 'update' | 'search';
  /** Where the stored value is; absent inside arrays and maps, where the walker finds it. */
  segments?: readonly string[];
  read?: Pick<Guard, 'allows'>;
  write?: Guard;
}

export interface CheckSite {
  run: ValidationRun;
  path: IssuePath;
  /** Whether something inside the value has failed. */
  isPartial: boolean;
}

/** The result of a check that takes the value out of the cleaned input. */
export const DROPPED = Symbol('dropped');

/** Runs once the whole input has been read. A result other than undefined replaces the value. */
export interface Check {
  run(value: unknown, place: CheckSite): unknown;
  /** Sees each value before any check runs, to ask the database once for all. */
  collect?(value: unknown, run: ValidationRun): void;
  /** Whether it also runs when something inside the value has failed. */
  runsOnPartial?: boolean;
}

/**
 * Runs before the input is read. It throws, or returns an error, if the caller may not use this
 * validation at all, and returns a promise if it must first fetch something.
 */
export type Precondition = (run: ValidationRun) => Refusal | Promise<Refusal>;

type Refusal = (Error & { type: string }) | undefined;

export interface Shape {
  readonly form: ShapeForm;
  readonly required?: boolean;
  /** An absent value is read as `{}`, so that its required fields are reported. */
  readonly implied?: boolean;
  /** Required by `require`, and so even of an update that only patches its parent. */
  readonly demanded?: boolean;
  readonly nullable?: boolean;
  /** What becomes of an empty string; without it, the form decides. */
  readonly blank?: 'drop' | 'keep' | 'refuse';
  /** The same under `cast`, for a field that takes no text. */
  readonly castBlank?: 'drop' | 'clear' | 'refuse';
  /** Makes the value of an absent key. */
  readonly fallback?: () => unknown;
  /** More keys for the JSON Schema. */
  readonly meta?: Row;
  /** What the JSON Schema shows in place of a shape that has no end, or that is made per input. */
  readonly outline?: Shape;
  readonly origin?: Origin;
  readonly checks?: readonly Check[];
  readonly preconditions?: readonly Precondition[];
  /** The shape to read by instead, where the context's document is a discriminator's. */
  readonly variantFor?: (context: ValidationContext) => Shape | undefined;
}

export const isNeeded = ({ required, implied }: Shape): boolean => !!required || !!implied;

export function withCheck(shape: Shape, check: Check): Shape {
  return { ...shape, checks: [...(shape.checks ?? []), check] };
}

export function objectShape(
  fields: Record<string, Shape>,
  options: Partial<ObjectForm> = {},
): Shape {
  return {
    form: {
      kind: 'object',
      unknownKeys: 'refuse',
      ...options,
      fields: new Map(Object.entries(fields)),
    },
  };
}

export interface PendingCheck {
  check: Check;
  path: IssuePath;
  /** Where the cleaned value is, for the check to read and replace. */
  holder: Record<string | number, unknown>;
  key: string | number;
}

/** One call of `validate`, with the shape that it reads and the checks that wait for its end. */
export class ValidationRun extends RunState {
  pending: PendingCheck[] = [];
  /** What happens once the whole input has passed. */
  readonly onPassed: (() => void)[] = [];
  readonly edit: PendingEdit = {};
  /** What was fetched of each document that was loaded in part. */
  fetched: Map<object, Row> | undefined;
  /** Whether the links in lists are read as in a body that is sent back. */
  keepsListedLinks = false;
  /** The stored links that the input lacks, and then those of them that the caller cannot see. */
  missingLinks: Map<Origin, Set<string>> | undefined;
  unseenLinks: Set<string> | undefined;

  constructor(
    readonly shape: Shape,
    input: unknown,
    context: ValidationContext,
    limits: Limits,
  ) {
    super(input, context, limits);
  }

  override startOver(): void {
    super.startOver();
    this.pending = [];
  }
}
