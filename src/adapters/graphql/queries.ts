// Per model: a row by id, a list and a summary.
import { GraphQLString } from 'graphql';
import camelCase from 'lodash/camelCase';
import omit from 'lodash/omit';
import { isRecord, toList, type Row } from '../../base/values';
import { takesKeywords } from '../../read/search';
import type { Catalog, Entry } from './catalog';
import type { RootField } from './execution';
import { FilterInputs } from './filter-inputs';
import type { Input } from './input';
import { pluralOf } from './names';
import type { OutputTypes } from './output-types';
import { ID_ARGUMENT, PageTypes } from './page-types';
import { toJson } from './scalars';
import { childrenAt } from './selection';

interface Page {
  data: unknown[];
  meta: { skip: number; total?: number; hasMore?: boolean; next?: string | null };
}

/** A search gives `total` or `hasMore`, and a client may select both. */
function withHasMore({ data, meta }: Page): Page {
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

export function queryFields(catalog: Catalog, outputs: OutputTypes): RootField[] {
  const pages = new PageTypes(catalog);
  const filterInputs = new FilterInputs(catalog);
  const { json } = catalog.scalars;

  function assertShown(entry: Entry, paths: unknown[]): void {
    for (const path of paths) if (typeof path === 'string') catalog.assertShown(entry, path);
  }

  const byId = (entry: Entry): RootField => ({
    name: camelCase(entry.name),
    entry,
    description: `The ${entry.name} with this id, or null.`,
    type: outputs.of(entry),
    args: ID_ARGUMENT,
    run: ({ args, scoped, include, context }) =>
      scoped.findById(args.id).include(include).serialize(context),
  });

  const argsOf = ({ spec }: Entry): typeof pages.args =>
    takesKeywords(spec) ? pages.args : omit(pages.args, 'keyword');

  function list(entry: Entry, filters: Input): RootField {
    // An attribute wins over the option of its name.
    const isOption = (key: string): boolean => !entry.spec.root.fields.has(key);
    const cursor = {
      type: GraphQLString,
      description:
        'Pages by position: empty for the first page, then the "next" of the one before.',
    };
    return {
      name: pluralOf(camelCase(entry.name)),
      entry,
      description: `Searches the rows of ${entry.name}.`,
      type: pages.pageOf(outputs.of(entry)),
      args: {
        filter: { type: filters.type },
        ...argsOf(entry),
        ...(isOption('cursor') && { cursor }),
      },
      isPage: true,
      async run({ args, scoped, include, context, selections }) {
        assertShown(entry, fieldsIn(args.sort));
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

  const summary = (entry: Entry, filters: Input): RootField => ({
    name: `${camelCase(entry.name)}Summary`,
    entry,
    description: `Groups and sums up the rows of ${entry.name}.`,
    type: pages.summary,
    args: {
      filter: { type: filters.type },
      groupBy: { type: json, description: 'A path, { field, by, timezone }, or a list of them.' },
      facts: { type: json, description: 'By name, such as { revenue: { sum: "price" } }.' },
      ...argsOf(entry),
    },
    isPage: true,
    async run({ args, scoped }) {
      assertShown(entry, [...fieldsIn(args.groupBy), ...pathsIn(args.facts)]);
      const input = await scoped.getSummaryValidation().validate(toInput(args, filters));
      return withHasMore(await scoped.summarize(input));
    },
  });

  // The look-ups come first: a model called Users keeps `users`.
  return [
    ...catalog.entries.map(byId),
    ...catalog.entries.flatMap((entry) => {
      const filters = filterInputs.of(entry);
      return [list(entry, filters), summary(entry, filters)];
    }),
  ];
}
