// The shapes of create and update input.
import type { Schema } from 'mongoose';
import { oncePer } from '../base/memo';
import { joinPath } from '../base/paths';
import type { Row } from '../base/values';
import { isUnique } from '../integrity/unique';
import { timestampFieldsOf } from '../mongoose/schemas';
import type { AnyModel } from '../mongoose/types';
import {
  givenKeyOf,
  isBookkeeping,
  specOf,
  systemFieldsOf,
  type ArrayNode,
  type FieldNode,
  type ObjectNode,
  type Variants,
} from '../schema/fields';
import { guardOf } from '../schema/rules';
import { addedValidator, builtInFormat } from '../schema/scalars';
import { functionCheck, plausibilityCheck, uniqueCheck } from './checks';
import { foreignCheck } from './foreign';
import { leafOf } from './leaves';
import { takesListChanges } from './list-changes';
import { placeChecks } from './places';
import { isRequired, keepsBlanks, mayBeUnset, takesText } from './presence';
import {
  isNeeded,
  type Check,
  type ListForm,
  type ObjectForm,
  type Shape,
  type ShapeForm,
} from './shape';

export interface WriteOptions {
  purpose: 'create' | 'update';
  unknownKeys: 'refuse' | 'drop';
  requireWriteAccess: boolean;
  applyUnique: boolean;
  merge: boolean;
  dropsSentBack: boolean;
}

/** The keys that a definition gives a field's JSON Schema. */
export function metaOf({ options }: FieldNode, withDefault: boolean): Row {
  const isShown =
    withDefault && options.default !== undefined && typeof options.default !== 'function';
  return {
    ...(!!options.description && { description: options.description }),
    ...(isShown && { default: options.default }),
  };
}

function blankOf(node: FieldNode, isUpdate: boolean): Shape['blank'] {
  const canBeBlank =
    takesText(node) || node.kind === 'mixed' || ('type' in node && node.type === 'Buffer');
  if (node.required) return canBeBlank ? 'refuse' : undefined;
  if (!takesText(node)) return undefined;
  return isUpdate ? 'keep' : 'drop';
}

/** A form sends an empty string for a number, a date or a choice that is left open. */
function castBlankOf(node: FieldNode, isUpdate: boolean): Shape['castBlank'] {
  if (node.kind !== 'scalar' || takesText(node)) return undefined;
  if (isUpdate) return node.required ? 'refuse' : 'clear';
  return isRequired(node) ? 'refuse' : 'drop';
}

export class WriteShapes {
  constructor(
    private readonly model: AnyModel,
    private readonly options: WriteOptions,
  ) {}

  /** A patch replaces an array whole, so nothing inside one merges. */
  private get unmerged(): WriteShapes {
    return this.options.merge
      ? new WriteShapes(this.model, { ...this.options, merge: false })
      : this;
  }

  root(): ObjectForm {
    const { fields, locked, stamps, merges, ...form } = this.object(
      specOf(this.model.schema).root,
      [],
    );
    if (this.options.purpose === 'create')
      return { ...form, fields: new Map([...this.key(), ...fields]) };
    const optional = [...fields].map(([key, shape]): [string, Shape] => [
      key,
      { ...shape, required: false, implied: false },
    ]);
    return { ...form, fields: new Map(optional), dotted: true };
  }

  /** The key under the name that JSON gives it, if the request is to give it. */
  private key(): [string, Shape][] {
    const node = givenKeyOf(specOf(this.model.schema));
    return node && this.isInput(node) ? [['id', this.field(node, undefined)]] : [];
  }

  private isInput(node: FieldNode): boolean {
    const { purpose, requireWriteAccess } = this.options;

    return (
      !requireWriteAccess || !guardOf(node.access[purpose], specOf(this.model.schema))?.isClosed
    );
  }

  private variants(
    node: ObjectNode,
    { key }: Variants,
    segments: string[] | undefined,
  ): ObjectForm {
    const form = this.object(node, segments, key);
    // Without segments, since the stored value may be of another variant.
    const formOf = oncePer((variant: ObjectNode) => this.object(variant, undefined, key));
    return { ...form, variants: { merged: form.fields, node, formOf } };
  }

  /** `variantKey` is input even as Mongoose's `__t`: nothing else can choose a variant. */
  private object(
    node: ObjectNode,
    segments: string[] | undefined,
    variantKey?: string,
  ): ObjectForm {
    const fields = new Map<string, Shape>();
    const locked: string[] = [];
    const stamps = node.schema ? stampsOf(node.schema, !node.path) : [];
    const system = systemFieldsOf(this.model.schema);
    for (const [key, field] of node.fields) {
      if (field.kind === 'virtual' || key === '_id' || stamps.includes(key)) continue;
      const isKept = (isBookkeeping(key) && key !== variantKey) || system.includes(field.path);
      if (isKept || !this.isInput(field)) locked.push(key);
      else fields.set(key, this.field(field, segments && [...segments, key]));
    }
    const { unknownKeys, purpose, merge: merges, dropsSentBack } = this.options;
    const nestedStamps = locked.filter((key) => system.includes(joinPath(node.path, key)));
    const ignored = purpose === 'update' ? ['id', ...stamps, ...nestedStamps] : undefined;
    return { kind: 'object', fields, locked, stamps, ignored, unknownKeys, merges, dropsSentBack };
  }

  private form(node: FieldNode, segments: string[] | undefined, unique: boolean): ShapeForm {
    switch (node.kind) {
      case 'scalar':
      case 'reference':
        return leafOf(node);
      case 'object':
        return node.variants
          ? this.variants(node, node.variants, segments)
          : this.object(node, segments);
      case 'array':
        return this.unmerged.list(node, unique);
      case 'map': {
        const { merge: merges } = this.options;
        return {
          kind: 'map',
          element: { ...this.field(node.element, undefined), nullable: merges },
          merges,
        };
      }
      case 'tuple': {
        const items = node.items.map((item) => ({
          ...this.unmerged.element(item),
          castBlank: undefined,
          blank: takesText(item) ? ('refuse' as const) : undefined,
        }));
        return { kind: 'tuple', items, allowEmpty: !node.required };
      }
      default:
        return {
          kind: 'any',
          objectOnly: node.kind === 'mixed' && node.objectOnly,
          needsContent: node.required && !!this.model.schema.get('minimize'),
          merges: this.options.merge,
        };
    }
  }

  private list(node: ArrayNode, unique: boolean, isInner = false): ListForm {
    const { minLength: min, maxLength: max } = node.constraints;
    const own = this.element(node.element, unique);
    const keeps = keepsBlanks(node, isInner);
    // In an array of arrays, dropping an element would move those behind it.
    const element: Shape = {
      ...own,
      form: node.element.kind === 'array' ? this.list(node.element, unique, true) : own.form,
      blank: keeps ? 'keep' : own.blank && (isInner ? 'refuse' : own.blank),
      castBlank: own.castBlank && (isInner || node.element.required ? 'refuse' : 'drop'),
    };
    const takesChanges = this.options.purpose === 'update' && !isInner && takesListChanges(node);
    return { kind: 'list', element, min, max, keepsBlanks: keeps, takesChanges };
  }

  private element(node: FieldNode, unique = false): Shape {
    return { ...this.field(node, undefined, unique), nullable: false };
  }

  private checks(node: FieldNode, unique: boolean): Check[] | undefined {
    const { model, options } = this;
    const added = addedValidator(node.constraints.validator);
    const format = builtInFormat(node.constraints.validator);
    const checks = [
      ...placeChecks(specOf(model.schema), node),
      ...(format?.isPlausible && 'type' in node
        ? [plausibilityCheck(model, node.path, format)]
        : []),
      ...(added ? [foreignCheck(added)] : []),
      ...node.constraints.functions.map((entry) => functionCheck(model, entry)),
      ...(unique && 'type' in node
        ? [uniqueCheck(model, node.path, options.purpose === 'update')]
        : []),
    ];
    return checks.length > 0 ? checks : undefined;
  }

  private field(node: FieldNode, segments: string[] | undefined, inUniqueArray = false): Shape {
    const { model } = this;
    const { purpose, requireWriteAccess, applyUnique } = this.options;
    const spec = specOf(model.schema);
    const unique = applyUnique && (inUniqueArray || isUnique(node));
    const form = this.form(node, segments, unique);
    const isNested = node.kind === 'object' && !node.subdocument;
    const parts = isNested && form.kind === 'object' ? [...form.fields.values()] : [];

    const isUpdate = purpose === 'update';
    return {
      form,
      required: isRequired(node),
      implied: parts.some(isNeeded),
      nullable: isUpdate && mayBeUnset(node, this.options.merge),
      blank: blankOf(node, isUpdate),
      castBlank: castBlankOf(node, isUpdate),
      meta: metaOf(node, !isUpdate),
      checks: this.checks(node, unique),
      origin: {
        model,
        node,
        purpose,
        segments,
        read: guardOf(node.access.read, spec),
        write: requireWriteAccess ? guardOf(node.access[purpose], spec) : undefined,
      },
    };
  }
}

/** The fields that no request writes. A subdocument with timestamps may come from a model's JSON. */
function stampsOf(schema: Schema, isRoot: boolean): string[] {
  if (isRoot) return systemFieldsOf(schema);
  const timestamps = timestampFieldsOf(schema);
  return timestamps.length > 0 ? [...timestamps, 'deletedAt', 'deleted'] : [];
}
