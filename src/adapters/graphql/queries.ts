// Per model: a row by id, a list and a summary.
import { GraphQLString } from 'graphql';
import camelCase from 'lodash/camelCase';
import omit from 'lodash/omit';
import { isRecord, toList, type Row } from '../../base/values';
import { isRelevance, takesKeywords } from '../../read/search';
import type { Catalog, ServedModel } from './catalog';
import type { RootField } from './execution';
import { FilterInputs } from './filter-inputs';
import { keyNamedBy } from './ids';
import type { Input } from './input';
import { pluralOf } from './names';
import type { RowTypes } from './output-types';
import { ID_ARGUMENT, PageTypes } from './page-types';
import { toJson } from './scalars';
import { childrenAt } from './selection';

interface PageSource {
  data: unknown[];
  meta: { skip: number; total?: number; hasMore?: boolean; next?: string | null };
}

/** A search gives `total` or `hasMore`, and a client may select both. */
function withHasMore({ data, meta }: PageSource): PageSource {
  const { skip, total = 0, next } = meta;
  const hasMore = meta.hasMore ?? (next === undefined ? skip + data.length < total : next !== null);
  return { data, meta: { ...meta, hasMore } };
}

/** Clients send null for an argument that they do not use. */
function toInput({ filter, ...options }: Row, filters: Input): Row {
  const given = Object.entries(options).filter(([, value]) => value !== null);
  return {
    ...(filter ? (filters.read(filter) as Row) : {}),
    ...(toJson(Object.fromEntries(given)) as Row),
  };
}

const fieldsIn = (keys: unknown): unknown[] =>
  toList(keys).map((key) => (isRecord(key) ? key.field : key));

const pathsIn = (facts: unknown): unknown[] =>
  Object.values(facts ?? {}).flatMap((fact): unknown[] => Object.values(Object(fact) as Row));

export function queryFields(catalog: Catalog, outputs: RowTypes): RootField[] {
  const pages = new PageTypes(catalog);
  const filterInputs = new FilterInputs(catalog);
  const { json } = catalog.scalars;

  function assertShown(served: ServedModel, paths: unknown[]): void {
    for (const path of paths) if (typeof path === 'string') catalog.assertShown(served, path);
  }

  const byId = (served: ServedModel): RootField => ({
    name: camelCase(served.name),
    served,
    description: `The ${served.name} with this id, or null.`,
    type: outputs.of(served),
    args: ID_ARGUMENT,
    async run(call) {
      const { scoped, include, context } = call;
      return scoped
        .findById(await keyNamedBy(served, call))
        .include(include)
        .serialize(context);
    },
  });

  const argsOf = ({ spec }: ServedModel): typeof pages.args =>
    omit(
      pages.args,
      takesKeywords(spec) ? [] : 'keyword',
      spec.root.fields.has('timezone') ? 'timezone' : [],
    );

  function list(served: ServedModel, filters: Input): RootField {
    // An attribute wins over the option of its name.
    const isOption = (key: string): boolean => !served.spec.root.fields.has(key);
    const cursor = {
      type: GraphQLString,
      description:
        'Pages by position: empty for the first page, then the "next" of the one before.',
    };
    return {
      name: pluralOf(camelCase(served.name)),
      served,
      description: `Searches the rows of ${served.name}.`,
      type: pages.pageOf(outputs.of(served)),
      args: {
        filter: { type: filters.type },
        ...argsOf(served),
        ...(isOption('cursor') && { cursor }),
      },
      isPage: true,
      async run({ args, scoped, include, context, selections }) {
        assertShown(
          served,
          fieldsIn(args.sort).filter((field) => !isRelevance(served.spec, String(field))),
        );
        const withTotal = childrenAt(selections, 'meta').some(({ key }) => key === 'total');
        const input = await scoped.getSearchValidation().validate({
          ...toInput(args, filters),
          ...(isOption('withTotal') && { withTotal }),
          include,
        });
        return withHasMore(await scoped.search(input).serialize(context));
      },
    };
  }

  const summary = (served: ServedModel, filters: Input): RootField => ({
    name: `${camelCase(served.name)}Summary`,
    served,
    description: `Groups and sums up the rows of ${served.name}.`,
    type: pages.summary,
    args: {
      filter: { type: filters.type },
      groupBy: { type: json, description: 'A path, { field, by, timezone }, or a list of them.' },
      facts: { type: json, description: 'By name, such as { revenue: { sum: "price" } }.' },
      ...argsOf(served),
    },
    isPage: true,
    async run({ args, scoped }) {
      assertShown(served, [...fieldsIn(args.groupBy), ...pathsIn(args.facts)]);
      const input = await scoped.getSummaryValidation().validate(toInput(args, filters));
      return withHasMore(await scoped.summarize(input));
    },
  });

  // The look-ups come first: a model called Users keeps `users`.
  return [
    ...catalog.entries.map(byId),
    ...catalog.entries.flatMap((served) => {
      const filters = filterInputs.of(served);
      return [list(served, filters), summary(served, filters)];
    }),
  ];
}
