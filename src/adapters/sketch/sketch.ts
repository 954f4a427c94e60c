// A sketch is a model as `import` or `pull` has found it, before it is spelt as a definition.

import { ANY_KEY, joinPath } from '../../base/paths';
import type { Row } from '../../base/values';
import type { Storage } from '../../schema/definition';
import type { IndexDescription } from '../../schema/indexes';

export type FieldSketches = Map<string, FieldSketch>;

export type FieldSketch = { options: Row } & (
  | { kind: 'value'; type: string }
  | { kind: 'object'; fields: FieldSketches; isSubdocument: boolean }
  | { kind: 'array' | 'map'; element: FieldSketch }
);

/** Something that a definition does not say, or that its reader should know. */
export interface Note {
  model: string;
  /** Empty for the model as a whole. */
  path: string;
  message: string;
}

export type NoteTaker = (path: string, message: string) => void;

export interface ModelSketch {
  name: string;
  collection: string;
  /** The keys that say how rows are stored. */
  storage: Storage;
  fields: FieldSketches;
  indexes: IndexDescription[];
  note: NoteTaker;
}

export const valueSketch = (type: string, options: Row = {}): FieldSketch => ({
  kind: 'value',
  type,
  options,
});

/** What an array, or an array of arrays, holds in the end. */
export const heldBy = (field: FieldSketch): FieldSketch =>
  field.kind === 'array' ? heldBy(field.element) : field;

/** The field at a path through objects and arrays. */
export function sketchAt(fields: FieldSketches, path: string): FieldSketch | undefined {
  const [key = '', ...rest] = path.split('.');
  const field = fields.get(key);
  if (!field || rest.length === 0) return field;
  const held = heldBy(field);
  return held.kind === 'object' ? sketchAt(held.fields, rest.join('.')) : undefined;
}

/** Adds a field, and the nested objects that lead to it. One that is in the way stays. */
export function addSketch(fields: FieldSketches, path: string, field: FieldSketch): void {
  const [key = '', ...rest] = path.split('.');
  const nested: FieldSketch = {
    kind: 'object',
    fields: new Map(),
    isSubdocument: false,
    options: {},
  };
  if (!fields.has(key)) fields.set(key, rest.length === 0 ? field : nested);
  const held = heldBy(fields.get(key) as FieldSketch);
  if (rest.length > 0 && held.kind === 'object') addSketch(held.fields, rest.join('.'), field);
}

type ValueSketch = FieldSketch & { kind: 'value' };

/** Every field that has no parts, with its path. */
export function valueSketchesOf(fields: FieldSketches, prefix = ''): [string, ValueSketch][] {
  const below = (field: FieldSketch, path: string): [string, ValueSketch][] => {
    if (field.kind === 'value') return [[path, field]];
    if (field.kind === 'object') return valueSketchesOf(field.fields, path);
    return below(field.element, field.kind === 'map' ? joinPath(path, ANY_KEY) : path);
  };
  return [...fields].flatMap(([key, field]) => below(field, joinPath(prefix, key)));
}

export function keyTypeOf({ fields }: ModelSketch): string {
  const key = fields.get('_id');
  return !key ? 'ObjectId' : key.kind === 'value' ? key.type : key.kind;
}

/** The key `timestamps` for fields of these names, unless they are the usual two. */
export function timestampsKeyFor(createdAt: string | false, updatedAt: string | false): Storage {
  if (!createdAt && !updatedAt) return { timestamps: false };
  const renamed = Object.entries({ createdAt, updatedAt }).filter(([key, name]) => key !== name);
  return renamed.length > 0 ? { timestamps: Object.fromEntries(renamed) } : {};
}
