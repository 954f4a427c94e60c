// What analysis knows about a model: its fields and its indexes.
import mongoose, { type Schema } from 'mongoose';
import type { Filter } from '../../../base/filters';
import { oncePer } from '../../../base/memo';
import type { Row } from '../../../base/values';
import { childSchemasOf } from '../../../mongoose/indexes';
import {
  innermost,
  isDefined,
  liveRows,
  softDeletes,
  specOf,
  storedNodeAt,
  templateFields,
  trailOf,
  type FieldNode,
  type ObjectNode,
} from '../../../schema/fields';
import { castAt, readCollation, type Casting, type Collation } from '../../../schema/filters';
import { describeIndex, indexesOf, type IndexDescription } from '../../../schema/indexes';

export interface Catalog extends Casting {
  readonly root: ObjectNode;
  readonly indexes: readonly IndexDescription[];
  /** Whether queries see live rows only. */
  readonly isSoftDeleting: boolean;
  /** What the library adds to each filter. Absent for a plain Mongoose model. */
  readonly liveRows?: Filter;
  /** Whether the schema lists every field that a row can have. */
  readonly isStrict: boolean;
  readonly shardKey: readonly string[];
  /** Whether it starts with a hashed field, which no range can target. */
  readonly isShardKeyHashed: boolean;
  readonly collation?: Collation;
  /** The fields in which a keyword is looked for as a substring. */
  readonly substringFields: readonly string[];
  nodeAt(path: string): FieldNode | undefined;
  /** The path of the outermost array that holds the field. */
  arrayAround(path: string): string | undefined;
}

/** Values for the placeholders that people write where they mean "any id" or "any date". */
const ANY_VALUE: Row = {
  ObjectId: new mongoose.Types.ObjectId('1'.repeat(24)),
  Date: new Date(1),
  Boolean: true,
  String: '?',
  UUID: Buffer.from('?'),
};

export const catalogOf = oncePer((schema: Schema): Catalog => {
  const { root, search } = specOf(schema);
  const keywordFields = [...search.fields, ...search.decompose.flatMap(templateFields)];
  const collation = readCollation(schema.get('collation'));
  // Discriminators may be added after the first query.
  const rootOf = (path: string): ObjectNode =>
    [root, ...childSchemasOf(schema).map((child) => specOf(child).root)].find((candidate) =>
      storedNodeAt(candidate, path),
    ) ?? root;
  const nodeAt = (path: string): FieldNode | undefined => storedNodeAt(rootOf(path), path);
  const byId = describeIndex({ _id: 1 }, { name: '_id_', unique: true, collation });

  return {
    root,
    collation,
    substringFields: (search.mode ?? 'substring') === 'substring' ? keywordFields : [],
    indexes: [byId, ...indexesOf(schema).filter(({ options }) => !options.hidden)],
    isSoftDeleting: softDeletes(schema),
    liveRows: isDefined(schema) ? liveRows(schema) : undefined,
    isStrict: schema.get('strict') !== false,
    shardKey: Object.keys(schema.get('shardKey') ?? {}),
    isShardKeyHashed: Object.values(schema.get('shardKey') ?? {})[0] === 'hashed',
    nodeAt,
    arrayAround: (path) =>
      trailOf(rootOf(path), path).find(({ kind }) => kind === 'array' || kind === 'tuple')?.path,
    isSingleValue: (path) => 'type' in (nodeAt(path) ?? {}),
    cast(path, value) {
      try {
        return castAt(rootOf(path), path, value);
      } catch {
        const leaf = innermost(nodeAt(path) as FieldNode);
        return ANY_VALUE['type' in leaf ? leaf.type : ''] ?? 1;
      }
    },
  };
});
