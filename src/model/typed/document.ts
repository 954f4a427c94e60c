// The type of a document, a lean row or a serialized one, with some of its links loaded.
import type { Document, Types } from 'mongoose';
import type { SerializeContext } from '../../read/serialize';
import type { DocumentMethods, Fields, InSession } from '../document-types';
import type { Form, Link, ModelTypes } from './description';
import type { Includes, LoadedBy } from './paths';

/** Only a mark, by which the fields of a subdocument are found again. */
declare const FIELDS: unique symbol;

export type Subdocument<Own> = Own & Types.Subdocument<Types.ObjectId> & { [FIELDS]?: Own };

export type Subdocuments<Own> = Types.DocumentArray<Own, Subdocument<Own>>;

type Head<Path extends string> = Path extends `${infer First}.${string}` ? First : Path;
type Below<Path extends string, Key> = Path extends `${Key & string}.${infer Rest}` ? Rest : never;

/** A deleted or hidden target reads as null, or is absent from its list. */
type LinkValue<Value, To, F extends Form, Paths extends string> =
  To extends Link<infer Target, infer Kind>
    ? Kind extends 'count'
      ? number
      : (Target extends ModelTypes ? Item<Target, F, Paths> : Fields) extends infer Loaded
        ? NonNullable<Value> extends readonly unknown[]
          ? Loaded[]
          : Loaded | null
        : never
    : never;

type Inside<
  Value,
  T extends ModelTypes,
  F extends Form,
  Paths extends string,
  At extends string,
> = Value extends readonly (infer Element)[]
  ? typeof FIELDS extends keyof Element
    ? Subdocuments<Overlay<NonNullable<Element[typeof FIELDS]>, T, F, Paths, At>>
    : Inside<Element, T, F, Paths, At>[]
  : typeof FIELDS extends keyof Value
    ? Subdocument<Overlay<NonNullable<Value[typeof FIELDS]>, T, F, Paths, At>>
    : Value extends object
      ? Overlay<Value, T, F, Paths, At>
      : Value;

type Overlay<Own, T extends ModelTypes, F extends Form, Paths extends string, At extends string> = {
  [Key in keyof Own]: Key extends Head<Paths>
    ? `${At}${Key}` extends keyof T['links']
      ? LinkValue<Own[Key], T['links'][`${At}${Key}`], F, Below<Paths, Key>>
      : [Extract<keyof T['links'], `${At}${Key}.${string}`>] extends [never]
        ? Own[Key]
        : Inside<Own[Key], T, F, Below<Paths, Key>, `${At}${Key}.`>
    : Own[Key];
};

/** The Virtuals among the paths. Once loaded, their list or count is always there. */
type Filled<T extends ModelTypes, Paths extends string> = Exclude<
  Head<Paths> & keyof T['links'],
  T['storedPath']
>;

type WithLinks<T extends ModelTypes, F extends Form, Paths extends string> = [Paths] extends [never]
  ? T[F]
  : Overlay<T[F], T, F, Paths, ''> extends infer Own
    ? Own & { [Key in Filled<T, Paths> & keyof Own]: Exclude<Own[Key], undefined> }
    : never;

interface FieldMethods<T extends ModelTypes, Paths extends string> {
  /** Like `set`, but null, `""` and undefined unset. */
  assign(fields: T['changes'] | T['update']): this;
  /** Assigns, and loads `fields.include` after the next save. */
  assignWithInclude<const Path extends string = never>(
    fields: (T['changes'] | T['update']) & { include?: Includes<T, Path> },
  ): this;
  /** Loads references, and selects what serialization shows. */
  include<const Path extends string = never>(
    paths: Includes<T, Path> | undefined,
    options?: InSession & { force?: boolean },
  ): Promise<TypedDocument<T, Paths | LoadedBy<Path>>>;
  /** Takes an action of a state machine, with one conditional write. */
  transition(action: T['action'], options?: InSession): Promise<this>;
  /** The actions that are possible now, for the document's caller. */
  actions(): T['action'][];
  /** Whether the text is the one whose hash is stored. */
  verify(field: T['hashedPath'], plain: unknown, options?: InSession): Promise<boolean>;
  /** Every value that is set, with no access control. */
  export(): T['row'];
  /** The document as `context` may see it. */
  toObject(context?: SerializeContext): Serialized<T, Paths>;
  toJSON(context?: SerializeContext): Serialized<T, Paths>;
}

type Returning<Method, Self> = Method extends (...args: infer Args) => infer Result
  ? Result extends DocumentMethods
    ? (...args: Args) => Self
    : Result extends Promise<DocumentMethods>
      ? (...args: Args) => Promise<Self>
      : Method
  : Method;

/** The methods that are the same on every model. Those that give back `this` keep its type. */
type OtherMethods<T extends ModelTypes, Paths extends string> = {
  [Name in keyof DocumentMethods as Exclude<Name, keyof FieldMethods<T, Paths>>]: Returning<
    DocumentMethods[Name],
    TypedDocument<T, Paths>
  >;
};

/** A document. `Paths` are those that have been included, such as `'shop' | 'reviews.user'`. */
export type TypedDocument<T extends ModelTypes, Paths extends string = never> = WithLinks<
  T,
  'document',
  Paths
> &
  T['methods'] &
  FieldMethods<T, Paths> &
  OtherMethods<T, Paths> &
  Document<unknown, object, T['row']>;

/** What `toObject` and `serialize` give. */
export type Serialized<T extends ModelTypes, Paths extends string = never> = WithLinks<
  T,
  'serialized',
  Paths
>;

export type Item<T extends ModelTypes, F extends Form, Paths extends string> = F extends 'document'
  ? TypedDocument<T, Paths>
  : WithLinks<T, F, Paths>;
