// What a definition may say, for editors and for `satisfies ModelDefinition`.
import type { Schema, SchemaType } from 'mongoose';
import type { z } from 'zod';
import type { KeySchemas } from '../schema/definition';
import type { ScalarType } from '../schema/scalars';

/** The keys of a table of schemas, each with the values that its schema takes. */
type KeysOf<Table> = {
  readonly [Key in keyof Table]?: Table[Key] extends z.ZodType
    ? Frozen<z.input<Table[Key]>>
    : never;
};

/** Takes a value that is written `as const` too. */
type Frozen<Value> = Value extends ((...args: never[]) => unknown) | Date | RegExp
  ? Value
  : Value extends object
    ? { readonly [Key in keyof Value]: Frozen<Value[Key]> }
    : Value;

type With<Keys, Details> = Omit<Keys, keyof Details> & Details;

export type TypeName = ScalarType | 'Mixed' | 'Object' | 'Array' | 'Map' | 'Virtual' | 'Scope';

type Shorthand = TypeName | Schema | typeof SchemaType | readonly AttributeDefinition[];

type FieldOptions = With<
  KeysOf<KeySchemas['FIELD_OPTIONS']>,
  {
    readonly of?: AttributeDefinition;
    readonly attributes?: AttributeDefinition;
    readonly states?: With<
      KeysOf<KeySchemas['STATES_OPTIONS']>,
      { readonly actions: Readonly<Record<string, KeysOf<KeySchemas['STATE_ACTION_OPTIONS']>>> }
    >;
  }
>;

export interface TypedAttribute extends FieldOptions {
  readonly type: Shorthand | AttributesDefinition;
}

interface PartAttribute extends FieldOptions {
  readonly $ref: string;
}

export interface AttributesDefinition {
  /** False is for `_id` alone. */
  readonly [name: string]: AttributeDefinition | false;
}

export type AttributeDefinition = Shorthand | TypedAttribute | PartAttribute | AttributesDefinition;

interface Sections {
  readonly attributes?: AttributesDefinition;
  readonly search?: KeysOf<KeySchemas['SEARCH_OPTIONS']>;
  readonly include?: KeysOf<KeySchemas['INCLUDE_OPTIONS']>;
  readonly access?: KeysOf<KeySchemas['ACTION_OPTIONS']>;
  readonly cache?: Readonly<Record<string, TypedAttribute & KeysOf<KeySchemas['CACHE_OPTIONS']>>>;
  readonly indexes?: readonly KeysOf<KeySchemas['INDEX_OPTIONS']>[];
  readonly onDelete?: With<
    KeysOf<KeySchemas['ON_DELETE_OPTIONS']>,
    {
      readonly clean?: readonly KeysOf<KeySchemas['STEP_OPTIONS']>[];
      readonly errorOnReferenced?: boolean | KeysOf<KeySchemas['GUARD_OPTIONS']>;
    }
  >;
}

/**
 * The content of a definition file.
 *
 * @example
 * const tag = { attributes: { name: 'String' } } satisfies ModelDefinition;
 */
export type ModelDefinition = With<KeysOf<KeySchemas['TOP_LEVEL_KEYS']>, Sections>;

/** What the loaders take. TypeScript reads every string of an imported JSON file as `string`. */
export type LoadableDefinition =
  ModelDefinition | { attributes?: Record<string, unknown>; [key: string]: unknown };
