// The filters of a search as input types. GraphQL has no "a value or an object", so a value is `eq`.
import {
  GraphQLBoolean,
  GraphQLFloat,
  GraphQLID,
  GraphQLList,
  GraphQLNonNull,
  GraphQLString,
  type GraphQLLeafType,
} from 'graphql';
import omit from 'lodash/omit';
import omitBy from 'lodash/omitBy';
import once from 'lodash/once';
import pick from 'lodash/pick';
import { QueryError } from '../../base/errors';
import { oncePer } from '../../base/memo';
import { isBlank, toList, type Row } from '../../base/values';
import { isLogicalKey, PLACE_KEYS, RANGE_KEYS, TEXT_KEYS } from '../../read/search';
import {
  deletionFieldsOf,
  innermost,
  SEARCH_KEYS,
  type FieldNode,
  type ObjectNode,
  type ScalarNode,
} from '../../schema/fields';
import { placePathsOf } from '../../schema/indexes';
import { descriptionOf } from '../generate';
import { readableFields, type Catalog, type ServedModel } from './catalog';
import { hasAny, listInput, objectInput, plainInput, type Input, type Inputs } from './input';
import { pascalCase } from './names';

/** At the top level of a search or a summary, these are options whatever fields the model has. */
const OPTION_KEYS = [...SEARCH_KEYS, 'groupBy', 'facts'];

const UNORDERED = ['Boolean', 'ObjectId', 'Buffer', 'UUID'];

function operators(type: GraphQLLeafType, more: readonly string[] = []): Inputs {
  const value = plainInput(type);
  return [
    ...['eq', 'ne', ...more].map((key): Inputs[number] => [key, value]),
    ['in', listInput(value)],
    ['nin', listInput(value)],
    ['exists', plainInput(GraphQLBoolean)],
  ];
}

function withEquality(input: Input): Input {
  return {
    type: input.type,
    read(given) {
      const { eq, ...others } = input.read(given) as Row;
      if (eq === undefined) return others;
      if (Object.keys(others).length > 0)
        throw new QueryError('"eq" stands alone in a filter. Use "in" beside other conditions.');
      // A search takes a bare empty string as no filter at all, and a bare null only where it can occur.
      return eq === '' || eq === null ? { in: [eq] } : eq;
    },
  };
}

/** A search reads the attributes that have the names of its options inside `and`. */
function withoutOptionKeys(input: Input): Input {
  return {
    type: input.type,
    read(given) {
      const filter = input.read(given) as Row;
      const hidden = pick(filter, OPTION_KEYS);
      if (Object.keys(hidden).length === 0) return filter;
      return { ...omit(filter, OPTION_KEYS), and: [...toList(filter.and), hidden] };
    },
  };
}

export class FilterInputs {
  readonly #conditions = new Map<string, Input>();

  constructor(private readonly catalog: Catalog) {}

  /** The `filter` argument of a model's list and summary. */
  of(served: ServedModel): Input {
    const hasAnd = isLogicalKey(served.spec, 'and');
    const filter: Input = this.#object(`${served.name}Filter`, () => [
      ...this.#fieldsOf(served).filter(([key]) => hasAnd || !OPTION_KEYS.includes(key)),
      ...['and', 'or']
        .filter((key) => isLogicalKey(served.spec, key))
        .map((key): Inputs[number] => [key, listInput(filter)]),
    ]);
    return withoutOptionKeys(filter);
  }

  readonly #fieldsOf = oncePer((served: ServedModel) => this.#fields(served, served.spec.root));

  readonly #acrossVirtual = oncePer((target: ServedModel) =>
    this.#object(`${target.name}RelationFilter`, () => [
      ['exists', plainInput(GraphQLBoolean)],
      ...this.#fieldsOf(target),
    ]),
  );

  readonly #acrossReference = oncePer((target: ServedModel) => {
    const input = this.#object(`${target.name}ReferenceFilter`, () => [
      ...operators(GraphQLID),
      ...this.#fieldsOf(target),
    ]);
    return target.spec.root.fields.has('eq') ? input : withEquality(input);
  });

  #object(name: string, list: () => Inputs): Input {
    return objectInput(this.catalog.typeNames.claim(name), list);
  }

  #fields(served: ServedModel, parent: ObjectNode): Inputs {
    return readableFields(served, parent)
      .filter(([, { path }]) => !deletionFieldsOf(served.model.schema).includes(path))
      .map(([key, node]) => {
        const isPlace = placePathsOf(served.spec).includes(node.path);
        const input = isPlace
          ? this.#place(served, innermost(node))
          : this.#field(served, innermost(node));
        return [key, input && { ...input, description: descriptionOf(node) }];
      });
  }

  readonly #placeOperators = once((): Inputs => {
    const point = {
      ...plainInput(new GraphQLNonNull(new GraphQLList(new GraphQLNonNull(GraphQLFloat)))),
      description: '[longitude, latitude]',
    };
    const maxDistance = { ...plainInput(GraphQLFloat), description: 'In metres.' };
    const near = this.#object('Near', () => [
      ['point', point],
      ['maxDistance', maxDistance],
    ]);
    return [
      // Clients send null for what they do not use.
      ['near', { type: near.type, read: (given) => omitBy(near.read(given) as Row, isBlank) }],
      [
        'within',
        {
          ...plainInput(this.catalog.scalars.json),
          description: 'A GeoJSON Polygon or MultiPolygon.',
        },
      ],
    ];
  });

  /** What the field takes as any other does, and `near` and `within`. JSON takes those as it is. */
  #place(served: ServedModel, node: FieldNode): Input | undefined {
    if (node.kind !== 'object' && node.kind !== 'scalar') return this.#field(served, node);
    const own =
      node.kind === 'object' ? this.#fields(served, node) : operators(GraphQLFloat, RANGE_KEYS);
    const input = this.#object(`${served.name}${pascalCase(node.path)}Filter`, () => [
      ...this.#placeOperators(),
      ...own,
    ]);
    const given: Input = {
      type: input.type,
      read: (value) =>
        omitBy(
          input.read(value) as Row,
          (operand, key) => operand === null && PLACE_KEYS.includes(key),
        ),
    };
    return node.kind === 'object' ? given : withEquality(given);
  }

  #field(served: ServedModel, node: FieldNode): Input | undefined {
    const target = this.catalog.targetOf(served, node);
    switch (node.kind) {
      case 'scalar':
        return this.#scalar(served, node);
      case 'reference':
        return target ? this.#acrossReference(target) : this.#shared('ID', GraphQLID);
      case 'virtual':
        return target && this.#acrossVirtual(target);
      case 'object': {
        const inputs = this.#fields(served, node);
        if (!hasAny(inputs)) return undefined;
        return this.#object(`${served.name}${pascalCase(node.path)}Filter`, () => inputs);
      }
      default:
        return plainInput(this.catalog.scalars.json);
    }
  }

  #scalar(served: ServedModel, node: ScalarNode): Input {
    const type = this.catalog.scalars.of(node, served.name);
    const isText = node.type === 'String';
    if (isText && type !== GraphQLString) return this.#shared(type.name, type);
    const more = [
      ...(UNORDERED.includes(node.type) ? [] : RANGE_KEYS),
      ...(isText ? TEXT_KEYS : []),
    ];
    return this.#shared(type === GraphQLString ? node.type : type.name, type, more);
  }

  #shared(name: string, type: GraphQLLeafType, more?: readonly string[]): Input {
    const input =
      this.#conditions.get(name) ??
      withEquality(this.#object(`${name}Filter`, () => operators(type, more)));
    this.#conditions.set(name, input);
    return input;
  }
}
