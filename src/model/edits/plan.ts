// Works out what `assign` changes: each given value beside the one that the document has.
import isEqual from 'lodash/isEqual';
import { ImplementationError } from '../../base/errors';
import { valueAt } from '../../base/paths';
import {
  holdsValues,
  idOf,
  isBlank,
  isIdString,
  isList,
  isRecord,
  type Row,
} from '../../base/values';
import { runGetters } from '../../mongoose/casting';
import { isDocument, schemaOf, toPlain } from '../../mongoose/documents';
import { hasDefault } from '../../mongoose/schemas';
import type { AnyDocument } from '../../mongoose/types';
import { attempt, fallbackOf } from '../../read/serialize';
import {
  childOf,
  fieldsBelow,
  hasGetters,
  isHashField,
  isNested,
  systemFieldsOf,
  variantNodeOf,
  type ArrayNode,
  type FieldNode,
} from '../../schema/fields';
import {
  effectOf,
  isListChanges,
  isSameAsSent,
  keepsBlanks,
  linkedIdOf,
  pairElements,
  takesListChanges,
  type ListChanges,
  type PendingEdit,
} from '../../validation';
import { isClearedByNull } from './validators';

export interface FieldChange {
  node: FieldNode | undefined;
  stored: unknown;
  /** What the path will hold. */
  value: unknown;
  isKept?: boolean;
  /** The keys of an object, or the positions of a list. */
  parts?: Map<string, FieldChange>;
  /** Whether it is still the stored object or list, so that only its changed parts need be written. */
  isInPlace?: boolean;
  /** Whether it, or a part of it, goes back to its default. */
  isReset?: boolean;
  /** Of `{ add, remove }`. */
  effect?: { added: unknown[]; removed: unknown[] };
}

const keep = (stored: unknown, node?: FieldNode): FieldChange => ({
  node,
  stored,
  value: stored,
  isKept: true,
});

/** A list of plain values is written whole. */
const isChangedWithin = ({ isKept, isInPlace, node }: FieldChange): boolean =>
  !!isKept || (!!isInPlace && (node?.kind === 'object' || node?.kind === 'mixed'));

/** What a cleared field stores. With nothing there, the next read would show its default. */
function clearedValueOf(node: FieldNode): unknown {
  if (node.kind === 'array' && node.schemaType && hasDefault(node.schemaType)) return [];
  const staysCleared = (field: FieldNode): boolean =>
    isNested(field)
      ? [...field.fields.values()].some(staysCleared)
      : !!field.schemaType && isClearedByNull(field.schemaType);
  return staysCleared(node) ? null : undefined;
}

export class Planner {
  constructor(
    private readonly doc: AnyDocument,
    private readonly edit: PendingEdit,
    /** Whether all that the row has in a field is at hand. */
    private readonly isKnown: (node: FieldNode | undefined) => boolean,
  ) {}

  /** `parent` is the object, Map or list that holds the value. */
  change(
    given: unknown,
    stored: unknown,
    node: FieldNode | undefined,
    parent?: FieldNode,
  ): FieldChange {
    if (isBlank(given)) return this.blank(given, stored, node, parent);
    if (this.isShownFor(given, stored, node)) return keep(stored, node);
    if (node?.kind === 'mixed' && this.edit.literals?.has(given) && !isEqual(given, stored))
      return { node, stored, value: given };
    if (takesListChanges(node) && isListChanges(given))
      return this.listChanges(given, stored, node);
    if (isList(given)) return this.list([...given], stored, node, parent?.kind === 'array');
    if (!isRecord(given) || isDocument(given)) return this.leaf(given, stored, node);
    if (node?.kind === 'reference') return this.leaf(given._id ?? given.id ?? given, stored, node);
    return this.object(given, stored, node);
  }

  /** Whether a body that is sent back has what a read shows in place of the stored value. */
  private isShownFor(given: unknown, stored: unknown, node: FieldNode | undefined): boolean {
    if (!node || !this.edit.isSentBack) return false;
    if (hasGetters(node))
      return isSameAsSent(
        given,
        attempt(() => runGetters(node.schemaType!, stored, this.doc)),
        node,
      );
    // JSON has no dates, ids or bytes.
    return (
      node.kind === 'mixed' && !isRecord(stored) && !isList(stored) && isSameAsSent(given, stored)
    );
  }

  private blank(
    given: unknown,
    stored: unknown,
    node: FieldNode | undefined,
    parent?: FieldNode,
  ): FieldChange {
    const isRepeated = this.edit.isSentBack ? isSameAsSent(given, stored) : given === stored;
    if (isRepeated && stored !== undefined) return keep(stored, node);
    if (given === '' && node?.kind === 'scalar' && isHashField(node)) return keep(stored, node);
    const value = node && parent?.kind === 'object' ? clearedValueOf(node) : undefined;
    const isEmpty =
      isNested(node) && isRecord(stored)
        ? !holdsValues(stored) && value === undefined
        : stored === value;
    return { node, stored, value, isKept: isEmpty && this.isKnown(node) };
  }

  private leaf(given: unknown, stored: unknown, node: FieldNode | undefined): FieldChange {
    // A document is to be held as one, and a getter's setter expects what the getter gives.
    const isSame =
      !isDocument(given) &&
      !(node && hasGetters(node)) &&
      isSameAsSent(given, stored, node) &&
      ((node && 'type' in node) || isEqual(given, stored));
    return isSame ? keep(stored, node) : { node, stored, value: given };
  }

  private list(
    given: unknown[],
    stored: unknown,
    node: FieldNode | undefined,
    isInner: boolean,
  ): FieldChange {
    const known = isList(stored) ? stored : [];
    const pairs =
      node?.kind === 'tuple' ? known : pairElements(node && childOf(node, '0'), given, known, true);
    // In a tuple, in an array of arrays or inside Mixed, positions have meaning.
    const isPositional = node?.kind !== 'array' || isInner;
    const items = given.flatMap((item, index): FieldChange | [] => {
      const [element, before] = [node && childOf(node, String(index)), pairs[index]];
      if (!isBlank(item)) return this.change(item, before, element, node);
      const isStored = item !== undefined && isSameAsSent(item, before);
      if (isStored) return keep(before, element);
      const staysText = node?.kind !== 'array' || (item === '' && keepsBlanks(node, isInner));
      return staysText || isPositional
        ? { node: element, stored: before, value: staysText ? item : null }
        : [];
    });
    const isAligned =
      isList(stored) &&
      items.length === stored.length &&
      items.every((item, i) => Object.is(item.stored, stored[i]));
    const isKept = isAligned && items.every((item) => item.isKept);
    return {
      node,
      stored,
      value: items.map((item) => item.value),
      parts: new Map(items.map((item, index) => [String(index), item])),
      isKept,
      isInPlace:
        isAligned &&
        (node?.kind === 'mixed' || (node?.kind === 'array' && items.every(isChangedWithin))),
    };
  }

  private listChanges(
    { add = [], remove = [] }: ListChanges,
    stored: unknown,
    node: ArrayNode,
  ): FieldChange {
    const { element } = node;
    const read = (items: unknown[]): unknown[] =>
      items.map((item) =>
        element.kind === 'reference' && !isBlank(item) ? (linkedIdOf(item) ?? item) : item,
      );
    const additions = read(add).filter(
      (item) => !isBlank(item) || (item === '' && keepsBlanks(node, false)),
    );
    const { kept, added, removed } = effectOf(
      { add: additions, remove: read(remove) },
      stored,
      element,
    );
    const effect = { added, removed: this.isKnown(node) ? removed : read(remove) };
    if (!this.isKnown(node) && added.length > 0 && remove.length > 0)
      throw new ImplementationError(`Select "${node.path}" to both add to it and remove from it.`);
    if (added.length + effect.removed.length === 0) return keep(stored, node);
    const parts = new Map(kept.map((item, index) => [String(index), keep(item, element)]));
    return { node, stored, value: [...kept, ...added], parts, effect };
  }

  /** What becomes of a stored key that the object which replaces it lacks. */
  private absent(key: string, stored: unknown, parent: FieldNode | undefined): FieldChange {
    const node = parent && childOf(parent, key);
    if (parent?.kind !== 'object') return { node, stored, value: undefined };
    if (!node) {
      // No read shows it, unless the schema is not strict.
      const isShown = (parent.schema ?? schemaOf(this.doc)).get('strict') === false;
      return isShown && !this.edit.isSentBack && !this.edit.isPatch
        ? { node, stored, value: undefined }
        : keep(stored);
    }
    const isStamp = !!parent.schema && systemFieldsOf(parent.schema).includes(key);
    const isVariantKey = key === parent.schema?.get('discriminatorKey');
    if (isStamp || isVariantKey || (node.options.immutable === true && !this.doc.isNew))
      return keep(stored, node);
    if (isNested(node) && isRecord(stored)) return this.object({}, stored, node);
    const fallback = fallbackOf({ ...node, options: { ...node.options, select: undefined } });
    if (
      fallback &&
      typeof node.options.default !== 'function' &&
      isSameAsSent(toPlain(fallback(), idOf), stored, node)
    )
      return keep(stored, node);
    return { node, stored, value: undefined, isReset: !!fallback };
  }

  /** Whether the given object is the stored one, changed or not, rather than another in its place. */
  private isSameObject(
    given: Row,
    id: unknown,
    stored: unknown,
    node: FieldNode | undefined,
  ): stored is Row {
    if (!isRecord(stored) || !this.isKnown(node)) return false;
    if (node?.kind !== 'object') return true;
    if (variantNodeOf(node, given) !== variantNodeOf(node, stored)) return false;
    return idOf(id) === idOf(stored._id) || !node.fields.has('_id');
  }

  private object(given: Row, stored: unknown, node: FieldNode | undefined): FieldChange {
    const own = node?.kind === 'object' ? variantNodeOf(node, given) : node;
    const hasId = own?.kind === 'object' && own.fields.has('_id');
    const usesId = hasId && !own.fields.has('id');
    // A subdocument that comes back from a client keeps its identity.
    const id = hasId
      ? (given._id ?? (usesId && isIdString(given.id) ? given.id : undefined))
      : undefined;
    const isSame = this.isSameObject(given, id, stored, node);
    const before = isSame ? stored : {};
    const isIdKey = (key: string): boolean => hasId && (key === '_id' || (usesId && key === 'id'));

    // Those that go come first, since an alias or a virtual may set one of them.
    const parts = new Map<string, FieldChange>();
    for (const [key, item] of Object.entries(before))
      if (!Object.hasOwn(given, key) && !isIdKey(key)) parts.set(key, this.absent(key, item, own));
    for (const [key, item] of Object.entries(given))
      if (!isIdKey(key))
        parts.set(key, this.change(item, valueAt(before, [key]), own && childOf(own, key), own));

    const changes = [...parts.values()];
    const keys = [...new Set([...Object.keys(before), ...parts.keys()])];
    const entries = keys.map((key) => [key, parts.get(key)?.value]);
    const value = Object.fromEntries(
      [...entries, ['_id', id]].filter(([, item]) => item !== undefined),
    ) as Row;
    const isKept = isSame && changes.every((part) => part.isKept);
    const isReset = changes.some((part) => part.isReset);
    // A nested object exists only through its fields.
    if (
      isNested(node) &&
      isSame &&
      !isKept &&
      !isReset &&
      !holdsValues(value) &&
      !this.isPartlyLoaded(node)
    )
      return { node, stored, value: undefined };
    return { node, stored, value, parts, isKept, isReset, isInPlace: isSame };
  }

  private isPartlyLoaded(node: FieldNode): boolean {
    return !fieldsBelow(node).every(this.isKnown);
  }
}
