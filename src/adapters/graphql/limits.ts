// Holds a whole operation to the limits that one search has.
import {
  getArgumentValues,
  getNamedType,
  type GraphQLObjectType,
  type GraphQLOutputType,
  type GraphQLResolveInfo,
} from 'graphql';
import { QueryError } from '../../base/errors';
import { JsonSize } from '../../base/json-size';
import { valueAt } from '../../base/paths';
import { isList, type Row } from '../../base/values';
import { responseTooLarge } from '../../read/bounds';
import { toPathList } from '../../read/include';
import { defaultLimit } from '../../read/search';
import { DEFAULT_LIMITS, type Limits, type ModelSpec } from '../../schema/fields';
import { childrenAt, includePathsOf, SelectionReader, type SelectedField } from './selection';

/** What a root field says about itself, in `extensions.modeldef`. */
export interface RootFacts {
  /** A function, so that tools which copy or print extensions leave the spec alone. */
  spec: () => ModelSpec;
  /** Whether it gives `data` and `meta`, rather than one row. */
  isPage?: boolean;
}

/** Counts the documents in a response: each included one, and a row again for each repeated field. */
export class DocumentCount {
  #count = 0;

  constructor(private readonly limits: Limits) {}

  /** Before the rows are there, a list is taken to have one element. */
  addExpected(selections: SelectedField[], rows: number): void {
    for (const { isLink, isRepeat, children } of selections) {
      if (isLink || isRepeat) this.#add(rows);
      this.addExpected(children, rows);
    }
  }

  addLoaded(selections: SelectedField[], value: unknown, isCounted = false): void {
    if (isList(value)) return value.forEach((item) => this.addLoaded(selections, item, isCounted));
    if (isCounted) this.#add(1);
    for (const { key, isLink = false, isRepeat, children } of value ? selections : []) {
      if (isRepeat || children.length > 0)
        this.addLoaded(children, valueAt(value, [key]), isLink || isRepeat);
    }
  }

  #add(count: number): void {
    const { includedDocuments } = this.limits;
    this.#count += count;
    if (this.#count > includedDocuments)
      throw new QueryError(
        `Cannot include more than ${includedDocuments} documents in one operation, aliases and fragments counted (limits.includedDocuments). Ask for a smaller page or fewer references.`,
      );
  }
}

/** The executor resolves each field by itself, about a million in a second. */
const FIELDS_PER_DOCUMENT = 10;
const VALUES_PER_LISTED_VALUE = 50;

const maxValuesOf = ({ includedDocuments }: Limits): number =>
  Math.max(includedDocuments, DEFAULT_LIMITS.includedDocuments) * FIELDS_PER_DOCUMENT;

/** Measures a response as the executor will write it: what is selected, under each of its aliases. */
export class ResponseSize {
  readonly #size: JsonSize;

  constructor(private readonly limits: Limits) {
    this.#size = new JsonSize(limits.responseSize);
  }

  add(selections: SelectedField[], value: unknown, type: GraphQLOutputType): void {
    const size = this.#size;
    if (selections.length === 0 || value === null || value === undefined) size.add(value);
    else if (isList(value)) {
      size.bytes += value.length + 1;
      for (const item of value) this.add(selections, item, type);
    } else {
      size.bytes++;
      for (const { key, alias, field, children } of selections) {
        size.bytes += alias.length + '"":,'.length;
        this.add(
          children,
          key === '__typename' ? getNamedType(type).name : (value as Row)[key],
          field.type,
        );
      }
    }
    if (size.isOver) throw responseTooLarge(this.limits);
    if (size.values > maxValuesOf(this.limits))
      throw new QueryError(
        `Cannot return more than ${maxValuesOf(this.limits)} values in one operation, aliases and fragments counted (limits.includedDocuments). Ask for a smaller page or fewer fields.`,
      );
  }
}

/** One variable can stand in thousands of places, and is read anew in each. */
function assertArgumentsFit(
  roots: SelectedField[],
  info: GraphQLResolveInfo,
  limits: Limits,
): void {
  const maxBytes = Math.max(limits.responseSize, DEFAULT_LIMITS.responseSize);
  const maxValues =
    Math.max(limits.listLength, DEFAULT_LIMITS.listLength) * VALUES_PER_LISTED_VALUE;
  const size = new JsonSize(maxBytes, maxValues);
  for (const { field, node } of roots)
    size.add(getArgumentValues(field, node, info.variableValues));
  if (size.isOver)
    throw new QueryError(
      `The arguments of one operation cannot have more than ${maxValues} values (limits.listLength) or ${maxBytes} bytes (limits.responseSize), with each use of a variable counted.`,
    );
}

const maxLimitOf = ({ search, limits }: ModelSpec): number => search.maxLimit ?? limits.searchLimit;

function assertRows(rows: number, max: number, setting: string): void {
  if (rows > max)
    throw new QueryError(
      `Cannot ask for more than ${max} rows in one operation, aliases and fragments counted (${setting}). Lower "limit".`,
    );
}

function pageSizeOf(
  { field, node }: SelectedField,
  spec: ModelSpec,
  info: GraphQLResolveInfo,
): number {
  const { limit } = getArgumentValues(field, node, info.variableValues);
  // A negative limit is refused later, and must not make room for its siblings.
  if (typeof limit === 'number') return Math.max(limit, 1);
  return Math.min(defaultLimit(spec), maxLimitOf(spec));
}

/** Throws if the operation, with all of its root fields, is past a limit. Needs no database. */
export function assertWithinLimits(info: GraphQLResolveInfo, limits: Limits): void {
  const rootType = info.schema.getRootType(info.operation.operation) as GraphQLObjectType;
  const roots = new SelectionReader(info, limits)
    .read(rootType, [info.operation])
    .filter(({ field }) => field.extensions.modeldef);
  if (roots.length > limits.includePaths)
    throw new QueryError(
      `Cannot run more than ${limits.includePaths} queries or mutations in one operation (limits.includePaths).`,
    );

  assertArgumentsFit(roots, info, limits);

  const documents = new DocumentCount(limits);
  const paged = new Map<ModelSpec, number>();
  let total = 0;
  for (const root of roots) {
    const { spec: specOfRoot, isPage } = root.field.extensions.modeldef as RootFacts;
    const spec = specOfRoot();
    const size = isPage ? pageSizeOf(root, spec, info) : 1;
    const copies = isPage ? root.children.filter(({ key }) => key === 'data').length : 1;
    const rows = size * Math.max(copies, 1);
    total += rows;
    if (isPage) {
      paged.set(spec, rows + (paged.get(spec) ?? 0));
      const setting = spec.search.maxLimit ? 'search.maxLimit' : 'limits.searchLimit';
      assertRows(paged.get(spec) as number, maxLimitOf(spec), setting);
    }
    const selections = isPage ? childrenAt(root.children, 'data') : root.children;
    toPathList(includePathsOf(selections), spec.limits);
    documents.addExpected(selections, size);
  }
  const most = Math.max(limits.searchLimit, ...[...paged.keys()].map(maxLimitOf));
  assertRows(total, most, 'limits.searchLimit');
}
