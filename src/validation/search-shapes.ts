// The shapes of search input.
import { z } from 'zod';
import { guardOf } from '../access/rules';
import type { AnyModel } from '../mongoose/types';
import { RANGE_KEYS } from '../search/operators';
import { isBookkeeping, isDeselected } from '../spec/lookup';
import { specOf } from '../spec/model-spec';
import type { FieldNode, ObjectNode, ReferenceNode, ScalarNode, ScalarType } from '../spec/nodes';
import { isList, isRecord } from '../util/values';
import { leaf, leafOf, shared, TYPE_LEAVES } from './leaves';
import { objectShape, type Form, type LeafForm, type ObjectForm, type Shape } from './shape';
import { metaOf } from './write-shapes';

export interface SearchShapeOptions {
  unknownKeys: 'refuse' | 'drop';
  requireReadAccess: boolean;
  stripDeleted: boolean;
}

const RANGES: Partial<Record<ScalarType, string>> = {
  String: 'StringRange',
  Date: 'DateRange',
  Number: 'NumberRange',
  Int32: 'NumberRange',
  Double: 'NumberRange',
  Decimal128: 'DecimalRange',
  BigInt: 'BigIntRange',
};

function rangeShape(type: ScalarType): Shape | undefined {
  const name = RANGES[type];
  if (!name) return undefined;
  const form = name === 'NumberRange' ? TYPE_LEAVES.Number : TYPE_LEAVES[type];
  const bounds = Object.fromEntries(RANGE_KEYS.map((key) => [key, { form }]));
  return { ...objectShape(bounds), meta: shared(name, 'Values between the given bounds.') };
}

const hasCommas = (value: unknown): value is string =>
  typeof value === 'string' && value.includes(',');

export function listShape(element: Shape, max: number): Shape {
  return { form: { kind: 'list', element, max } };
}

/** One value or a list of them. In a query string, commas make a list. */
export function oneOrMany(element: Shape, max: number, meta?: Shape['meta']): Shape {
  const list = listShape(element, max);
  return {
    meta,
    form: {
      kind: 'choice',
      options: [element, list],
      choose: (value, run) => (isList(value) || (run.cast && hasCommas(value)) ? list : element),
    },
  };
}

export const TEXT: Shape = { form: leaf(z.string('must be a string.'), { type: 'string' }) };

export class SearchShapes {
  constructor(
    private readonly model: AnyModel,
    private readonly options: SearchShapeOptions,
  ) {}

  private get spec(): ReturnType<typeof specOf> {
    return specOf(this.model.schema);
  }

  root(): ObjectForm {
    return this.object(this.spec.root);
  }

  private isSearchable(node: FieldNode): boolean {
    const { stripDeleted, requireReadAccess } = this.options;
    if (node.kind === 'virtual' || isBookkeeping(node.path)) return false;
    if (stripDeleted && ['deleted', 'deletedAt'].includes(node.path)) return false;
    return (
      !requireReadAccess || !(isDeselected(node) || guardOf(node.access.read, this.spec)?.isClosed)
    );
  }

  private object(node: ObjectNode): ObjectForm {
    const fields = [...node.fields].filter(([, field]) => this.isSearchable(field));
    return {
      kind: 'object',
      fields: new Map(fields.map(([key, field]) => [key, this.field(field)])),
      unknownKeys: this.options.unknownKeys,
      dotted: true,
    };
  }

  private scalar(node: ScalarNode | ReferenceNode): Form {
    const form: LeafForm = leafOf(node, { forSearch: true });
    const range = node.kind === 'scalar' ? rangeShape(node.type) : undefined;
    if (node.kind === 'scalar' && !range) return form;

    const value = { form };
    const list = listShape(value, this.spec.limits.listLength);
    return {
      kind: 'choice',
      options: range ? [value, list, range] : [value, list],
      choose(given, run) {
        // A comma is a separator only where it cannot be part of the value.
        if (
          isList(given) ||
          (run.cast && hasCommas(given) && !form.schema.safeParse(given).success)
        )
          return list;
        return range && isRecord(given) ? range : value;
      },
    };
  }

  private element(node: FieldNode): Shape {
    if (node.kind === 'array') return this.element(node.element);
    const shape = { ...this.field(node), nullable: false };
    return 'type' in node ? { ...shape, form: leafOf(node, { forSearch: true }) } : shape;
  }

  private form(node: FieldNode): Form {
    switch (node.kind) {
      case 'scalar':
      case 'reference':
        return this.scalar(node);
      case 'object':
        return this.object(node);
      case 'array':
        return oneOrMany(this.element(node.element), this.spec.limits.listLength).form;
      case 'map':
        return { kind: 'map', element: this.field(node.element) };
      case 'tuple':
        return {
          kind: 'tuple',
          items: node.items.map((item) => this.element(item)),
          allowEmpty: true,
        };
      default:
        return { kind: 'any', objectOnly: node.kind === 'mixed' && node.objectOnly, asPaths: true };
    }
  }

  private field(node: FieldNode): Shape {
    const inner = node.kind === 'array' ? node.element : node;
    const takesText =
      inner.kind === 'reference' || (inner.kind === 'scalar' && inner.type === 'String');
    const read = this.options.requireReadAccess ? guardOf(node.access.read, this.spec) : undefined;
    return {
      form: this.form(node),
      nullable: !node.required,
      blank: takesText ? 'drop' : undefined,
      meta: metaOf(node, false),
      origin: { model: this.model, node, purpose: 'search', read },
    };
  }
}
