// The shapes of the fields in a search.
import { isWithin } from '../base/paths';
import { isList, isRecord } from '../base/values';
import type { AnyModel } from '../mongoose/types';
import { hopOf, RANGE_KEYS, TEXT_KEYS, type Hop } from '../read/search';
import {
  deletionFieldsOf,
  findModel,
  innermost,
  isBookkeeping,
  isDeselected,
  linkOf,
  nodeAt,
  specOf,
  type FieldNode,
  type ModelSpec,
  type ObjectNode,
  type ReferenceNode,
  type ScalarNode,
} from '../schema/fields';
import { placePathsOf } from '../schema/indexes';
import { fieldGuardOf, guardOf, visibleOn, type Caller } from '../schema/rules';
import type { ScalarType } from '../schema/scalars';
import { leafOf } from './leaves';
import { shared, TYPE_LEAVES } from './leaves/types';
import { withPlaceOperators } from './places';
import { dateBoundShape } from './search-days';
import { hasCommas, listShape, oneOrMany, textUpTo } from './search-parts';
import { objectShape, type ObjectForm, type Origin, type Shape, type ShapeForm } from './shape';
import { metaOf } from './write-shapes';

export interface SearchShapeOptions {
  unknownKeys: 'refuse' | 'drop';
  requireReadAccess: boolean;
  stripDeleted: boolean;
}

/** The name of the shape of a range, for the types that take one. */
const RANGE_NAMES: Record<ScalarType, string | undefined> = {
  String: 'StringRange',
  Date: 'DateRange',
  Number: 'NumberRange',
  Int32: 'NumberRange',
  Double: 'NumberRange',
  Decimal128: 'DecimalRange',
  BigInt: 'BigIntRange',
  Boolean: undefined,
  ObjectId: undefined,
  Buffer: undefined,
  UUID: undefined,
};

/** The same for every field of a type, so that tools can give it one name. */
function operatorShapes(
  node: ScalarNode | ReferenceNode,
  { limits }: ModelSpec,
): Record<string, Shape> {
  const isRanged = node.kind === 'scalar' && !!RANGE_NAMES[node.type];
  const value = {
    form:
      node.kind === 'reference'
        ? leafOf(node)
        : TYPE_LEAVES[RANGE_NAMES[node.type] === 'NumberRange' ? 'Number' : node.type],
  };
  const list = listShape({ ...value, nullable: true }, limits.listLength);
  const each = (keys: string[], shape: Shape): [string, Shape][] => keys.map((key) => [key, shape]);
  return Object.fromEntries([
    ...(isRanged ? RANGE_KEYS : []).map((key): [string, Shape] => [
      key,
      node.type === 'Date' ? dateBoundShape(key) : value,
    ]),
    ['ne', { ...value, nullable: true }],
    ...each(['in', 'nin'], list),
    ['exists', { form: TYPE_LEAVES.Boolean }],
    ...each(isRanged && node.type === 'String' ? TEXT_KEYS : [], textUpTo(limits.keywordLength)),
  ]);
}

/** How far across references a model's fields are. */
interface Distance {
  /** How many more references a filter may cross. */
  hopsLeft: number;
  /** What `include.deny` of the models before says about this one. */
  denied: readonly string[];
  /** Shared by all distances, since many paths lead to the same fields. */
  targets: Map<string, ReadonlyMap<string, Shape>>;
}

export class SearchShapes {
  private readonly spec: ModelSpec;
  private readonly distance: Distance;
  private readonly isSearched: boolean;

  constructor(
    private readonly model: AnyModel,
    private readonly options: SearchShapeOptions,
    distance?: Distance,
  ) {
    this.spec = specOf(model.schema);
    this.isSearched = !distance;
    const {
      hopsLeft = this.spec.limits.includeDepth,
      denied = [],
      targets = new Map<string, ReadonlyMap<string, Shape>>(),
    } = distance ?? {};
    this.distance = { hopsLeft, denied: [...denied, ...this.spec.include.deny], targets };
  }

  root(): ObjectForm {
    return this.object(this.spec.root);
  }

  private canCross(node: FieldNode): boolean {
    const { hopsLeft, denied } = this.distance;
    return (
      !!linkOf(this.spec.root, node)?.target &&
      hopsLeft > 0 &&
      !denied.some((path) => isWithin(node.path, path))
    );
  }

  /** Undefined while the target is not loaded. */
  private hopAt(node: FieldNode): Hop | undefined {
    const link = linkOf(this.spec.root, node);
    return link && findModel(this.model, link.target ?? '') && hopOf(this.model, link);
  }

  private isSearchable(node: FieldNode): boolean {
    const { stripDeleted, requireReadAccess } = this.options;
    if ((node.kind === 'virtual' && !this.canCross(node)) || isBookkeeping(node.path)) return false;
    if (stripDeleted && deletionFieldsOf(this.spec.schema).includes(node.path)) return false;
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

  private targetFields(node: FieldNode, hopsLeft: number): ReadonlyMap<string, Shape> {
    const target = this.hopAt(node)?.to;
    if (!target) return new Map();
    const { targets } = this.distance;
    const denied = this.distance.denied
      .filter((path) => isWithin(path, node.path))
      .map((path) => path.slice(node.path.length + 1));
    const key = JSON.stringify([target.modelName, hopsLeft, denied]);
    if (!targets.has(key)) {
      targets.set(
        key,
        new SearchShapes(
          target,
          { ...this.options, stripDeleted: true },
          { hopsLeft, denied, targets },
        ).root().fields,
      );
    }
    return targets.get(key) as ReadonlyMap<string, Shape>;
  }

  /** A filter on a link's targets. Their fields are looked up on first use: models refer to each other. */
  private across(node: FieldNode, operators: Record<string, Shape>): Shape {
    const lazy = (hopsLeft: number, unknownKeys: ObjectForm['unknownKeys']): ObjectForm => {
      let fields: ReadonlyMap<string, Shape> | undefined;
      const find = (): ReadonlyMap<string, Shape> =>
        new Map([...Object.entries(operators), ...this.targetFields(node, hopsLeft)]);
      return {
        kind: 'object',
        unknownKeys,
        dotted: true,
        get fields() {
          return (fields ??= find());
        },
      };
    };
    const description = `A filter on the ${linkOf(this.spec.root, node)?.target} behind it; it may cross further references.`;
    return {
      form: lazy(this.distance.hopsLeft - 1, this.options.unknownKeys),
      outline: { form: lazy(0, 'drop'), meta: { description } },
    };
  }

  private conditions(node: ScalarNode | ReferenceNode): Shape {
    const operators = operatorShapes(node, this.spec);
    if (this.canCross(node)) return this.across(node, operators);
    const name = node.kind === 'scalar' ? RANGE_NAMES[node.type] : undefined;
    return {
      ...objectShape(operators),
      meta: name ? shared(name, 'Bounds and other conditions that a value must meet.') : undefined,
    };
  }

  private scalar(node: ScalarNode | ReferenceNode, inArray: boolean): ShapeForm {
    const form = leafOf(node, { forSearch: true });
    const value = { form };
    const takesList = inArray || node.kind === 'reference' || !!RANGE_NAMES[node.type];
    const list = listShape(value, this.spec.limits.listLength);
    const conditions = this.conditions(node);
    return {
      kind: 'choice',
      options: takesList ? [value, list, conditions] : [value, conditions],
      choose(given, run) {
        // On a single value, a comma is a separator only where it cannot be part of the value.
        const isSeparated =
          run.cast && hasCommas(given) && (inArray || !form.schema().safeParse(given).success);
        if (takesList && (isList(given) || isSeparated)) return list;
        return isRecord(given) && !(node.kind === 'reference' && 'id' in given)
          ? conditions
          : value;
      },
    };
  }

  private form(node: FieldNode): ShapeForm {
    const inner = innermost(node);
    if ('type' in inner) return this.scalar(inner, inner !== node);
    switch (node.kind) {
      case 'object':
        return this.object(node);
      case 'array':
        return oneOrMany({ ...this.field(inner), nullable: false }, this.spec.limits.listLength)
          .form;
      case 'map':
        return { kind: 'map', element: this.field(node.element) };
      case 'tuple': {
        const item = (part: FieldNode): Shape => ({
          form: 'type' in part ? leafOf(part, { forSearch: true }) : this.form(part),
        });
        return { kind: 'tuple', items: node.items.map(item), allowEmpty: true };
      }
      default:
        return { kind: 'any', objectOnly: node.kind === 'mixed' && node.objectOnly, asPaths: true };
    }
  }

  /** Under `Model.as`, a field need only be readable on some rows, since it then matches only on those. */
  private readRule(node: FieldNode): Origin['read'] {
    if (!this.options.requireReadAccess) return undefined;
    const isEnough = (caller: Caller, rows: object | undefined): boolean =>
      !!rows && (caller.isScoped || Object.keys(rows).length === 0);
    return {
      allows: (caller) => {
        const guard = fieldGuardOf(this.spec, node, 'read', caller);
        if (guard && !isEnough(caller, guard.filter(caller))) return false;
        const hop = node.kind === 'virtual' && this.hopAt(node);
        return !hop || isEnough(caller, visibleOn(specOf(hop.to.schema), hop.foreignField, caller));
      },
    };
  }

  private field(node: FieldNode): Shape {
    const origin: Origin = {
      model: this.model,
      node,
      purpose: 'search',
      read: this.readRule(node),
    };
    if (node.kind === 'virtual')
      return { ...this.across(node, { exists: { form: TYPE_LEAVES.Boolean } }), origin };
    const inner = innermost(node);
    const takesText =
      inner.kind === 'reference' || (inner.kind === 'scalar' && inner.type === 'String');
    const form = this.form(node);
    const isPlace =
      placePathsOf(this.spec).includes(node.path) && nodeAt(this.spec.root, node.path) === node;
    return {
      form: isPlace ? withPlaceOperators(form, this.spec, this.isSearched) : form,
      nullable: !node.required,
      blank: takesText ? 'drop' : undefined,
      meta: metaOf(node, false),
      origin,
    };
  }
}
