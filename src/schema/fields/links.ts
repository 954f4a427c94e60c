// The links of a model: its references, in any container, and the Virtuals that load rows.

import { oncePer } from '../../base/memo';
import {
  ANY_ELEMENT,
  ANY_KEY,
  isWithin,
  joinPath,
  parentOf,
  withoutPositions,
} from '../../base/paths';
import { textOf } from '../../base/values';
import { innermost, isKeyed, nodeAt, storedNodeAt, walkFields } from './lookup';
import type {
  FieldNode,
  ObjectNode,
  ReferenceNode,
  Relation,
  ScalarNode,
  VirtualNode,
} from './nodes';

export type RelationNode = VirtualNode & { relation: Relation };
export type LinkNode = ReferenceNode | RelationNode;

/** How the rows of one model lead to those of another. */
export interface Link<Node extends FieldNode = LinkNode> {
  readonly node: Node;
  /** The named field that is the link, or that has it among its elements. */
  readonly field: FieldNode;
  /** Unlike `node.path`, with `$*` for the keys of a Map, and with the position in a tuple. */
  readonly path: string;
  /** Where no dotted path, and so no index, reaches the link: `path` with `$[]` for every array. */
  readonly scanPath?: string;
  /** The arrays, Maps and tuples around it, outermost first. */
  readonly containers: readonly FieldNode[];
  /** The name of the target's model, unless each row or some code decides. */
  readonly target?: string;
  /** All the models that it can lead to; undefined when that may be any. */
  readonly targets?: readonly string[];
  /** The field that names the target's model. */
  readonly typePath?: string;
  /** Where that field is the key of embedded discriminators: the model for each of its values. */
  readonly targetByVariant?: ReadonlyMap<string, string>;
  /** The paths that tie a row to its targets, on each side. Empty where code decides. */
  readonly localPath: string;
  readonly foreignPath: string;
  /** What one value at `localPath` leads to. */
  readonly gives: 'one' | 'many' | 'count';
  /** Whether one row can have several targets. */
  readonly isMany: boolean;
}

/** A field that holds ids. One without a `ref` is a link only where an `onDelete` step names it. */
export type StoredLink = Link<ReferenceNode | ScalarNode>;

const isLinkNode = (node: FieldNode): node is LinkNode =>
  node.kind === 'reference' || (node.kind === 'virtual' && !!node.relation);

/** The path of the last of the nodes, each of which holds the next. */
function pathThrough(nodes: readonly FieldNode[], namesEveryArray = false): string {
  const segments = nodes.slice(1).flatMap((node, i) => {
    const parent = nodes[i] as FieldNode;
    if (parent.kind === 'map') return ANY_KEY;
    if (parent.kind === 'tuple') return String(parent.items.indexOf(node));
    if (parent.kind === 'object') return node.path.slice(node.path.lastIndexOf('.') + 1);
    // Or else a position in a tuple would read as one in the array.
    return namesEveryArray || isKeyed(innermost(parent)) ? ANY_ELEMENT : [];
  });
  return segments.join('.');
}

/** A dotted path cannot name every key of a Map, and does not enter a list that is in a list. */
function needsScan(nodes: readonly FieldNode[]): boolean {
  const isListNode = (node?: FieldNode): boolean =>
    node?.kind === 'array' || node?.kind === 'tuple';
  return nodes.some(
    (node, i) => node.kind === 'map' || (isListNode(node) && isListNode(nodes[i + 1])),
  );
}

/** The fields that a `refPath` can mean, in order: from the top of the row, or beside the link. */
export const typePathsFor = (linkPath: string, refPath: string): string[] => [
  refPath,
  joinPath(parentOf(linkPath), refPath),
];

function describeLink<Node extends LinkNode | ScalarNode>(
  node: Node,
  parents: readonly FieldNode[],
): Link<Node> {
  const root = parents[0] as ObjectNode;
  const nodes = [...parents, node];
  const path = pathThrough(nodes);
  const relation = node.kind === 'virtual' ? node.relation : undefined;
  const reference: ReferenceNode | undefined = node.kind === 'reference' ? node : undefined;
  const refPath = reference?.refPath ?? relation?.refPath;
  const typePath = refPath && typePathsFor(path, refPath).find((name) => storedNodeAt(root, name));
  const target = (reference ?? relation)?.ref;
  const names = typePath ? storedNodeAt(root, typePath)?.constraints.enum : target && [target];
  // A Virtual names a field of the subdocument that declares it.
  const owner = parents.findLastIndex((parent) => parent.kind === 'object' && parent.subdocument);
  const gives = relation?.count ? 'count' : !relation || relation.justOne ? 'one' : 'many';
  const containers = parents.filter(({ kind }) => kind !== 'object');
  return {
    node,
    field: nodes[parents.findLastIndex(({ kind }) => kind === 'object') + 1] as FieldNode,
    path,
    scanPath: needsScan(parents) ? pathThrough(nodes, true) : undefined,
    containers,
    target,
    targets: names ? names.filter(Boolean).map(textOf) : undefined,
    typePath,
    localPath: relation
      ? relation.localField &&
        joinPath(pathThrough(parents.slice(0, owner + 1)), relation.localField)
      : path,
    foreignPath: relation?.foreignField ?? '_id',
    gives,
    isMany: gives !== 'one' || containers.some(({ kind }) => kind !== 'tuple'),
  };
}

/** A field that embedded discriminators declare differently is a link in those that give it a `ref`. */
function describeVariantLink(
  merged: FieldNode,
  parents: readonly FieldNode[],
): Link<ReferenceNode> | undefined {
  if (merged.kind !== 'mixed' || !merged.isMerged) return undefined;
  const depth = parents.findLastIndex((parent) => parent.kind === 'object' && parent.variants);
  const { variants } = parents[depth] as ObjectNode;
  const path = pathThrough([...parents.slice(depth), merged]);
  const references = [...(variants?.byValue ?? [])].flatMap(([value, variant]) => {
    const field = nodeAt(variant, path);
    const node = field && innermost(field);
    return node?.kind === 'reference' && node.ref ? { value, field, node, ref: node.ref } : [];
  });
  const [first] = references;
  if (!variants || !first) return undefined;
  const link = describeLink({ ...first.node, access: merged.access, ref: undefined }, parents);
  return {
    ...link,
    targets: [...new Set(references.map(({ ref }) => ref))],
    typePath: joinPath(pathThrough(parents.slice(0, depth + 1)), variants.key),
    targetByVariant: new Map(references.map(({ value, ref }) => [value, ref])),
    isMany: link.isMany || references.some(({ field }) => field?.kind === 'array'),
  };
}

const linksByNode = oncePer((root: ObjectNode) => {
  const links = new Map<FieldNode, Link>();
  walkFields(root, (node, parents) => {
    const link = isLinkNode(node)
      ? describeLink(node, parents)
      : describeVariantLink(node, parents);
    if (link) links.set(node, link);
    return true;
  });
  return links;
});

export const linksOf = oncePer((root: ObjectNode): readonly Link[] => [
  ...linksByNode(root).values(),
]);

/** The link that a node of the tree is, or that it is an array of. */
export const linkOf = (root: ObjectNode, node: FieldNode | undefined): Link | undefined =>
  node && linksByNode(root).get(innermost(node));

/** Whether a path of names alone leads to the link: it is in no Map and in no tuple. */
export const isNamedLink = ({ containers }: Link<FieldNode>): boolean => !containers.some(isKeyed);

/** A projection or a selection can only take a Map or a tuple whole. */
export const selectablePathOf = ({ containers, path }: Link<FieldNode>): string =>
  containers.find(isKeyed)?.path ?? path;

export const referencesOf = (root: ObjectNode): StoredLink[] =>
  linksOf(root).filter((link): link is Link<ReferenceNode> => link.node.kind === 'reference');

/**
 * The references that a path names, with or without its `$*` and positions. If there is none, the
 * field of ids there.
 */
export function storedLinksAt(root: ObjectNode, path: string): StoredLink[] {
  const references = referencesOf(root).filter(
    (link) => link.path === path || link.node.path === path,
  );
  if (references.length > 0) return references;
  const names = withoutPositions(path);
  const found: StoredLink[] = [];
  walkFields(root, (node, parents) => {
    if (node.kind === 'scalar' && (node.path === path || node.path === names))
      found.push(describeLink(node, parents));
    return isWithin(path, node.path) || isWithin(names, node.path);
  });
  return found.filter((link) => link.path === path);
}
