import type { Schema } from 'mongoose';
import type { Row } from '../../base/values';
import type { Annotation } from '../fields';
import type { ScalarType } from '../scalars';
import type { JsonPath } from './source';

export type Attributes = Map<string, Attribute>;

export type AttributeForm =
  | { kind: 'scalar'; type: ScalarType }
  | { kind: 'mixed'; objectOnly: boolean }
  | { kind: 'object'; fields: Attributes; subdocument: boolean }
  | { kind: 'array' | 'map'; element: Attribute }
  | { kind: 'tuple'; items: Attribute[] }
  | { kind: 'schema'; schema: Schema }
  | { kind: 'virtual' };

/** A field of a definition with every shorthand spelt out. */
export type Attribute = AttributeForm & {
  options: Row;
  /** The access options of the scopes around it. */
  scopes: Row[];
  /** What is known of a field that was copied from a schema. */
  copied?: Annotation;
  /** Where it stands in the definition. */
  at: JsonPath;
};
