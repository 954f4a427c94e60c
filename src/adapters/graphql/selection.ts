// Spells out what an operation selects, as the executor will: fragments inlined, equal keys merged.
import {
  getDirectiveValues,
  getNamedType,
  GraphQLIncludeDirective,
  GraphQLSkipDirective,
  isObjectType,
  Kind,
  TypeNameMetaFieldDef,
  type FieldNode,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';
import { QueryError } from '../../base/errors';
import { joinPath } from '../../base/paths';
import type { Limits } from '../../schema/fields';

/** What a field of a row says about itself, in `extensions.modeldef`. */
export interface FieldFacts {
  /** Its key in the serialized row. */
  key: string;
  isLink?: boolean;
}

/** One key of the response. A field under two aliases is two selections. */
export interface SelectedField extends FieldFacts {
  field: GraphQLField<unknown, unknown>;
  node: FieldNode;
  /** Its key in the response. */
  alias: string;
  /** Whether an earlier alias asks for the same field. */
  isRepeat: boolean;
  children: SelectedField[];
}

type SelectionParent = { readonly selectionSet?: SelectionSetNode | undefined };

export class SelectionReader {
  #steps = 0;

  constructor(
    private readonly info: GraphQLResolveInfo,
    private readonly limits: Limits,
  ) {}

  read(type: GraphQLObjectType, parents: readonly SelectionParent[], depth = 0): SelectedField[] {
    const seen = new Set<string>();
    return [...this.#collect(parents).values()].flatMap((nodes) => {
      const node = nodes[0] as FieldNode;
      const name = node.name.value;
      const field =
        name === TypeNameMetaFieldDef.name ? TypeNameMetaFieldDef : type.getFields()[name];
      if (!field) return [];
      const { key = field.name, isLink } = (field.extensions.modeldef ?? {}) as Partial<FieldFacts>;
      const { includeDepth } = this.limits;
      if (isLink && depth >= includeDepth)
        throw new QueryError(
          `Cannot select more than ${includeDepth} levels of references (limits.includeDepth).`,
        );
      const inner = getNamedType(field.type);
      const children = isObjectType(inner) ? this.read(inner, nodes, depth + (isLink ? 1 : 0)) : [];
      const isRepeat = seen.has(key) && field !== TypeNameMetaFieldDef;
      seen.add(key);
      return {
        key,
        isLink,
        field,
        node,
        alias: (node.alias ?? node.name).value,
        isRepeat,
        children,
      };
    });
  }

  /** The schema has no interfaces or unions, so every fragment applies. */
  #collect(parents: readonly SelectionParent[]): Map<string, FieldNode[]> {
    const byKey = new Map<string, FieldNode[]>();
    const spread = new Set<string>();
    const visit = (parent: SelectionParent | undefined): void => {
      for (const node of parent?.selectionSet?.selections ?? []) {
        this.#step();
        if (this.#isSkipped(node)) continue;
        if (node.kind === Kind.INLINE_FRAGMENT) visit(node);
        else if (node.kind === Kind.FIELD) {
          const key = (node.alias ?? node.name).value;
          if (!byKey.get(key)?.push(node)) byKey.set(key, [node]);
        } else if (!spread.has(node.name.value)) {
          spread.add(node.name.value);
          visit(this.info.fragments[node.name.value]);
        }
      }
    };
    parents.forEach(visit);
    return byKey;
  }

  /** A few fragments can stand for billions of fields, so the reading itself has an end. */
  #step(): void {
    const { listLength } = this.limits;
    if (++this.#steps > listLength)
      throw new QueryError(
        `Cannot select more than ${listLength} fields, aliases and fragments counted (limits.listLength).`,
      );
  }

  #isSkipped(node: SelectionNode): boolean {
    const { variableValues } = this.info;
    return (
      getDirectiveValues(GraphQLSkipDirective, node, variableValues)?.if === true ||
      getDirectiveValues(GraphQLIncludeDirective, node, variableValues)?.if === false
    );
  }
}

export const childrenAt = (selections: SelectedField[], key: string): SelectedField[] =>
  selections.filter((selection) => selection.key === key).flatMap(({ children }) => children);

/** The include paths that load the selected links. A path loads those that it runs through. */
export function includePathsOf(selections: SelectedField[], prefix = ''): string[] {
  const paths = selections.flatMap(({ key, isLink, children }) => {
    const path = joinPath(prefix, key);
    const below = includePathsOf(children, path);
    return below.length === 0 && isLink ? [path] : below;
  });
  return [...new Set(paths)];
}
