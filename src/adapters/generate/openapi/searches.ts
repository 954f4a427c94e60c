// The schemas of searches. They follow one link and no more: tools such as Swagger UI expand every
// path through schemas that refer to each other, and never finish.
import escapeRegExp from 'lodash/escapeRegExp';
import { QueryError } from '../../../base/errors';
import type { AnyModel } from '../../../mongoose/types';
import { isLogicalKey, isRelevance, sortRouteOf } from '../../../read/search';
import {
  fieldsBelow,
  innermost,
  isBookkeeping,
  specOf,
  type FieldNode,
} from '../../../schema/fields';
import { isVisible } from '../../../schema/rules';
import {
  objectFormOf,
  SearchShapes,
  shapeAt,
  type JsonSchema,
  type NamedShapes,
  type Shape,
} from '../../../validation';
import { publicLinksOf } from '../fields';
import type { Components } from './components';
import { crossesLink, keysOfField } from './dotted-keys';
import { RequestSchemas, shapeOf } from './requests';

const fieldsOf = (shape: Shape): NamedShapes => [...(objectFormOf(shape)?.fields ?? [])];
const isModelField = ([, { origin }]: NamedShapes[number]): boolean => !!origin;
const searchOf = (model: AnyModel): Shape => shapeOf(model, 'getSearchValidation');

/** Not from the model's own search, where an option such as `sort` hides a field of its name. */
function attributesOf(model: AnyModel): NamedShapes {
  const options = { unknownKeys: 'refuse', stripDeleted: true, requireReadAccess: true } as const;
  return [...new SearchShapes(model, options).root().fields];
}

/** The fields of the model behind a link. */
function fieldsBehind(shape: Shape): NamedShapes {
  const { form } = shape;
  const across = [shape, ...(form.kind === 'choice' ? form.options : [])].find(crossesLink);
  return across ? fieldsOf(across).filter(isModelField) : [];
}

function isSortable(model: AnyModel, node: FieldNode): boolean {
  const spec = specOf(model.schema);
  const isShown = (part: FieldNode): boolean => isVisible(part, spec, { isScoped: true });
  if (isBookkeeping(node.path) || ![node, ...fieldsBelow(node)].every(isShown)) return false;
  try {
    return !!sortRouteOf(model, node.path, undefined);
  } catch (error) {
    if (error instanceof QueryError) return false;
    throw error;
  }
}

/** The model's own paths by name, and any path that goes on behind a reference or inside Mixed. */
function sortFieldSchema(model: AnyModel): JsonSchema {
  const spec = specOf(model.schema);
  const nodes = fieldsBelow(spec.root).filter((node) => isSortable(model, node));
  const single = publicLinksOf(spec)
    .filter(({ isMany, target }) => !isMany && target)
    .map(({ node }) => node);
  const open = nodes.filter((node) => ['mixed', 'map'].includes(innermost(node).kind));
  const prefixes = [...single, ...open].map(({ path }) => escapeRegExp(path));
  const own = {
    type: 'string',
    enum: [
      ...new Set([
        '_id',
        'id',
        ...nodes.map(({ path }) => path),
        ...(isRelevance(spec, 'relevance') ? ['relevance'] : []),
      ]),
    ],
  };
  return prefixes.length > 0
    ? { anyOf: [own, { type: 'string', pattern: `^(?:${prefixes.join('|')})\\.` }] }
    : own;
}

/** The fields of a model as a filter meets them behind a link. Behind its own links, anything passes. */
class TargetSchemas extends RequestSchemas {
  conditionsOf(model: AnyModel): JsonSchema {
    const make = (): JsonSchema => ({
      type: 'object',
      ...this.propertiesOf({
        fields: attributesOf(model),
        dotted: true,
      }),
    });
    return this.components.ofModel(model.modelName, 'Conditions', make);
  }

  protected override dottedKeys(name: string, field: Shape): [string, unknown][] {
    const links = keysOfField(name, field).filter(({ shape }) => fieldsBehind(shape).length > 0);
    return [
      ...super.dottedKeys(name, field),
      ...links.map(({ pattern }): [string, unknown] => [`^${pattern}\\.`, true]),
    ];
  }

  protected override form(shape: Shape): JsonSchema {
    const leadsOn = crossesLink(shape) && fieldsBehind(shape).length > 0;
    return leadsOn ? { type: 'object' } : super.form(shape);
  }
}

export class SearchSchemas extends RequestSchemas {
  readonly #targets: TargetSchemas;

  constructor(
    components: Components,
    private readonly model: AnyModel,
  ) {
    super(components);
    this.#targets = new TargetSchemas(components);
  }

  root(): JsonSchema {
    return this.of(searchOf(this.model));
  }

  private across(shape: Shape): JsonSchema {
    const fields = fieldsOf(shape);
    const operators = fields.filter((field) => !isModelField(field));
    const target = fields.find(isModelField)?.[1].origin?.model;
    if (!target) return super.form(shape);
    const suffix = operators.some(([key]) => key !== 'exists')
      ? 'ReferenceFilter'
      : 'VirtualFilter';
    return this.components.ofModel(target.modelName, suffix, () => ({
      type: 'object',
      allOf: [this.#targets.conditionsOf(target)],
      ...this.propertiesOf({ fields: operators }),
      unevaluatedProperties: false,
    }));
  }

  /** An element of `and` or `or`. */
  private filter(): JsonSchema {
    const logic = fieldsOf(searchOf(this.model)).filter(([key]) =>
      isLogicalKey(specOf(this.model.schema), key),
    );
    return this.components.ofModel(this.model.modelName, 'Filter', () => ({
      type: 'object',
      ...this.propertiesOf({ fields: [...attributesOf(this.model), ...logic], dotted: true }),
      additionalProperties: false,
    }));
  }

  /** Across one link, a dotted key has the schema of its field. Further on, any value passes. */
  protected override dottedKeys(name: string, field: Shape): [string, unknown][] {
    const across = keysOfField(name, field).flatMap(({ pattern, shape }) =>
      fieldsBehind(shape).flatMap(([key, behind]): [string, unknown][] => {
        const { $ref } = this.#targets.conditionsOf(behind.origin?.model as AnyModel);
        const pointer = encodeURIComponent(key.replaceAll('~', '~0').replaceAll('/', '~1'));
        const path = `^${pattern}\\.${escapeRegExp(key)}`;
        const goesOn = keysOfField(key, behind).length > 1 || fieldsBehind(behind).length > 0;
        const own: [string, unknown] = [
          `${path}$`,
          { $ref: `${String($ref)}/properties/${pointer}` },
        ];
        return goesOn ? [own, [`${path}\\.`, true]] : [own];
      }),
    );
    return [...super.dottedKeys(name, field), ...across];
  }

  protected override form(shape: Shape): JsonSchema {
    if (shape === shapeAt(searchOf(this.model), 'sort.field')) return sortFieldSchema(this.model);
    if (!shape.outline) return super.form(shape);
    return crossesLink(shape) ? this.across(shape) : this.filter();
  }
}
