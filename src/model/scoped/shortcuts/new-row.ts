// Makes the row that Mongoose would store for a new document, down to the order of its inner keys.
// It takes only values of plain types under known names, and throws for anything else.

import type { SchemaType } from 'mongoose';
import { oncePer } from '../../../base/memo';
import { isDate, isList, isObjectId, isRecord, type Row } from '../../../base/values';
import { castAsStored } from '../../../mongoose/casting';
import { plainDefaultOf } from '../../../mongoose/defaults';
import { rawArray } from '../../../mongoose/documents';
import { hasOwnSetters, watchSettersAndDefaults } from '../../../mongoose/schemas';
import {
  isBookkeeping,
  isSystemField,
  type ArrayNode,
  type FieldNode,
  type ModelSpec,
  type ObjectNode,
} from '../../../schema/fields';
import { isPlainLeaf } from './valid-values';

/** Collects the fields that were given a value. */
export type Supplied = Set<FieldNode>;

type Maker = (given: unknown, supplied: Supplied) => unknown;

/** One for all, since a stack is slow to make and no one sees it. */
const UNUSUAL = new Error('This value needs a document.');

function giveUp(): never {
  throw UNUSUAL;
}

function leafMaker(schemaType: SchemaType): Maker {
  return (given) => {
    // BSON would store a lone surrogate as another character.
    const isPlain =
      typeof given === 'string'
        ? given.isWellFormed()
        : typeof given === 'number' ||
          typeof given === 'boolean' ||
          isDate(given) ||
          isObjectId(given);
    return (isPlain ? castAsStored(schemaType, given) : undefined) ?? giveUp();
  };
}

function listMaker({ element }: ArrayNode): Maker {
  const make = element.kind === 'array' ? giveUp : makerOf(element);
  return (given, supplied) => {
    if (!isList(given) || rawArray(given) !== given) giveUp();
    supplied.add(element);
    return Array.from(given, (item) => make(item, supplied));
  };
}

interface Field {
  key: string;
  node: FieldNode;
  /** Undefined where no caller may give it. */
  make: Maker | undefined;
  fallback: () => unknown;
  isLate: boolean;
}

function fallbackFor(node: FieldNode, make: Maker): Pick<Field, 'fallback' | 'isLate'> {
  const { schemaType } = node;
  if (!schemaType) return { fallback: () => make(undefined, new Set()), isLate: false };
  const own = plainDefaultOf(schemaType);
  if (!own) return { fallback: giveUp, isLate: false };
  const fallback = (): unknown => {
    const value = own.make();
    if (value === undefined || value === null) return value;
    const isPlain = isList(value)
      ? value.length === 0 && !hasOwnSetters(schemaType)
      : isPlainLeaf(node);
    if (!isPlain) giveUp();
    return isList(value) ? [] : make(isDate(value) ? new Date(value) : value, new Set());
  };
  return { fallback, isLate: own.isLate };
}

function objectMaker(node: ObjectNode): Maker {
  const isSystem = (key: string): boolean =>
    isBookkeeping(key) || (!!node.schema && isSystemField(node.schema, key));
  const fields = [...node.fields]
    .filter(([, field]) => field.kind !== 'virtual')
    .map(([key, field]): Field => {
      const make = makerOf(field);
      return {
        key,
        node: field,
        make: isSystem(key) ? undefined : make,
        ...fallbackFor(field, make),
      };
    });

  return (given, supplied) => {
    const isAbsent = given === undefined && !node.subdocument;
    const values = isAbsent ? {} : isRecord(given) ? given : giveUp();
    // In a nested object that is given, all defaults come last.
    const fillsEarly = isAbsent || node.subdocument;
    const row: Row = {};
    let known = 0;
    for (const { key, node: field, make = giveUp, fallback, isLate } of fields) {
      const isGiven = values[key] !== undefined && Object.hasOwn(values, key);
      if (isGiven) known++;
      if (isGiven) supplied.add(field);
      const value = isGiven
        ? make(values[key], supplied)
        : fillsEarly && !isLate
          ? fallback()
          : undefined;
      if (value !== undefined) row[key] = value;
    }
    if (known !== Object.keys(values).length) giveUp();
    for (const { key, fallback, isLate } of fields) {
      const value = (isLate || !fillsEarly) && !Object.hasOwn(row, key) ? fallback() : undefined;
      if (value !== undefined) row[key] = value;
    }
    // Whether an empty object is stored depends on where it stands.
    if (Object.keys(row).length > 0) return row;
    return isAbsent ? undefined : giveUp();
  };
}

function makerOf(node: FieldNode): Maker {
  if (node.schemaType && hasOwnSetters(node.schemaType)) return giveUp;
  if (node.kind === 'object') return objectMaker(node);
  if (node.kind === 'array') return listMaker(node);
  return isPlainLeaf(node) && node.schemaType ? leafMaker(node.schemaType) : giveUp;
}

type RowMaker = (given: unknown, supplied: Supplied) => Row;

const compiledFor = oncePer(({ root, schema }: ModelSpec) => ({
  make: makerOf(root) as RowMaker,
  isCurrent: watchSettersAndDefaults(schema),
}));

/** Undefined once code has changed how the model's values are made. */
export function rowMakerOf(spec: ModelSpec): RowMaker | undefined {
  const { make, isCurrent } = compiledFor(spec);
  return isCurrent() ? make : undefined;
}
