import type { Schema, SchemaType, VirtualType } from 'mongoose';
import type { Row } from '../../base/values';
import type { ScalarType } from '../scalars';

/** A word such as `owner` or a scope's name, or a scope and a filter on the row that must both hold. */
export type Rule = string | { readonly scope?: string | readonly string[]; readonly where?: Row };

/** Allows when any of its entries does. */
export type RuleList = readonly Rule[];

/** Rule lists by the names that stand for them. */
export type NamedRules = Readonly<Record<string, RuleList>>;

/** Per action, lists that must all allow: the field's own, its scopes' and its parents'. */
export type FieldAccess = Readonly<Record<'read' | 'create' | 'update', readonly RuleList[]>> & {
  /** On a cached field: the models that it copies from, whose read rules bind `Model.as`. */
  readonly sources?: readonly NamedSchema[];
};

/** A model, as far as it is known without a connection. */
export interface NamedSchema {
  readonly modelName: string;
  readonly schema: Schema;
}

export type ValidatorFunction = (this: unknown, value: unknown) => unknown;

export interface Constraints {
  readonly enum?: readonly unknown[];
  readonly min?: number | Date;
  readonly max?: number | Date;
  /** Characters of a string, or elements of an array. */
  readonly minLength?: number;
  readonly maxLength?: number;
  readonly patterns: readonly RegExp[];
  /** The name given to `validate`. */
  readonly validator?: string;
  readonly functions: readonly { check: ValidatorFunction; message?: string }[];
}

interface BaseNode {
  /** From the top-level document, without array positions. */
  readonly path: string;
  readonly access: FieldAccess;
  readonly required: boolean;
  readonly constraints: Constraints;
  /** The options of the Mongoose path. */
  readonly options: Readonly<Row>;
  /** Absent on virtuals and on plain nested objects. */
  readonly schemaType?: SchemaType;
  /** Whether it stands for the fields of one name in several variants. */
  readonly isMerged?: boolean;
}

export interface ScalarNode extends BaseNode {
  readonly kind: 'scalar';
  readonly type: ScalarType;
}

export interface ReferenceNode extends BaseNode {
  readonly kind: 'reference';
  readonly type: ScalarType;
  /** The target's name, unless each row decides. */
  readonly ref?: string;
  readonly refPath?: string;
}

export interface ObjectNode extends BaseNode {
  readonly kind: 'object';
  readonly fields: ReadonlyMap<string, FieldNode>;
  /** A subdocument can be absent; a plain nested object is only a prefix of its paths. */
  readonly subdocument: boolean;
  /** That of a subdocument, or of the model. */
  readonly schema?: Schema;
  /** With these, `fields` has the fields of all, each under the rules of every one that has its name. */
  readonly variants?: Variants;
}

/** The embedded discriminators of a subdocument. */
export interface Variants {
  /** The field that says which one a value is. */
  readonly key: string;
  readonly byValue: ReadonlyMap<string, ObjectNode>;
  /** For a value that names none. */
  readonly base: ObjectNode;
}

export interface ArrayNode extends BaseNode {
  readonly kind: 'array';
  readonly element: FieldNode;
}

export interface MapNode extends BaseNode {
  readonly kind: 'map';
  readonly element: FieldNode;
}

export interface TupleNode extends BaseNode {
  readonly kind: 'tuple';
  readonly items: readonly FieldNode[];
}

export interface MixedNode extends BaseNode {
  readonly kind: 'mixed';
  /** Declared as `Object`: any keys, but no other kind of value. */
  readonly objectOnly: boolean;
}

export interface Relation {
  readonly ref?: string;
  readonly refPath?: string;
  readonly localField: string;
  readonly foreignField: string;
  readonly justOne: boolean;
  readonly count: boolean;
}

export interface VirtualNode extends BaseNode {
  readonly kind: 'virtual';
  readonly virtualType: VirtualType<unknown>;
  /** Absent on a virtual that a getter computes. */
  readonly relation?: Relation;
}

export type FieldNode =
  | ScalarNode
  | ReferenceNode
  | ObjectNode
  | ArrayNode
  | MapNode
  | TupleNode
  | MixedNode
  | VirtualNode;

/** What a definition says about a path that Mongoose's own options cannot carry. */
export class Annotation {
  /** The access options of the scopes around the field. */
  scopes?: readonly Row[];
  /** Those of the objects and containers around it, outermost first. */
  parents?: readonly Row[];
  /** The options that show one of these rules, each with what the field itself says there. */
  shown?: Record<string, { list: unknown; own: unknown }>;
  validator?: string;
  objectOnly?: boolean;
  minLength?: number;
  maxLength?: number;
  tuple?: readonly SchemaType[];

  // A class, because Mongoose copies plain objects among a path's options.
  constructor(facts: Annotation) {
    Object.assign(this, facts);
  }
}

/** An object that is only a prefix of its paths, and no subdocument. */
export const isNested = (
  node: FieldNode | undefined,
): node is ObjectNode & { subdocument: false } => node?.kind === 'object' && !node.subdocument;
