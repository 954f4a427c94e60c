// A Mermaid entity-relationship diagram.
import { isUnique } from '../../integrity/unique';
import {
  copyRouteOf,
  isBookkeeping,
  machinesOf,
  systemFieldsOf,
  type FieldNode,
  type ModelSpec,
} from '../../schema/fields';
import { publicLinksOf } from './fields';
import { inOrder, type Specs } from './names';

const ACTIONS = { delete: 'cascade', unset: 'unset', reassign: 'reassign' };

/** Mermaid reads `direction TB` as a statement wherever it stands, and `_a_` as Markdown. */
const UNSAFE = /[^\p{L}\p{N} .,()_-]|(?<=direction) |(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])/giu;

const quoted = (text: string): string =>
  `"${text.replace(UNSAFE, (mark) => `#${mark.codePointAt(0)};`)}"`;

/** The name of an attribute cannot be quoted, and cannot be that of a kind of key. */
const asWord = (name: string): string => name.replace(/\W/g, '_').replace(/^(?=\d|[pfu]k$)/i, '_');

function typeOf(node: FieldNode): string {
  if (node.kind === 'array') return `${typeOf(node.element)}[]`;
  if ('type' in node) return node.type;
  return { object: 'Object', map: 'Map', tuple: 'Tuple', mixed: 'Mixed', virtual: 'Virtual' }[
    node.kind
  ];
}

function entity(name: string, spec: ModelSpec): string[] {
  const links = publicLinksOf(spec).map(({ field }) => field);
  const fields = [...spec.root.fields].filter(
    ([key, { kind }]) =>
      kind !== 'virtual' && !isBookkeeping(key) && !systemFieldsOf(spec.schema).includes(key),
  );
  const attributes = fields.map(([key, node]) => {
    const keys = [links.includes(node) && 'FK', isUnique(node) && 'UK'].filter(Boolean).join(', ');
    const copied = spec.cache.find((cached) => cached.name === key)?.path;
    const notes = [asWord(key) !== key && key, copied && `copy of ${copied}`].filter(Boolean);
    const words = [typeOf(node), asWord(key), keys, notes.length > 0 && quoted(notes.join(', '))];
    return `  ${words.filter(Boolean).join(' ')}`;
  });
  return attributes.length > 0 ? [`${quoted(name)} {`, ...attributes, '}'] : [quoted(name)];
}

function references(name: string, spec: ModelSpec, specs: Specs): string[] {
  const stored = publicLinksOf(spec).filter(({ node }) => node.kind !== 'virtual');
  return stored.flatMap(({ field: node, isMany, targets = [] }) => {
    const ownSteps =
      spec.onDelete?.steps.filter(({ ref, paths }) => !ref && paths.includes(node.path)) ?? [];
    const from = isUnique(node) ? '|o' : '}o';
    const to = isMany ? 'o{' : node.required ? '||' : 'o|';
    return targets.map((target) => {
      const steps =
        specs
          .get(target)
          ?.onDelete?.steps.filter(({ ref, paths }) => ref === name && paths.includes(node.path)) ??
        [];
      const effects = new Set([
        ...steps.map(({ action }) => ACTIONS[action]),
        ...ownSteps.map(() => 'cascade to target'),
      ]);
      const label = effects.size > 0 ? `${node.path} (${[...effects].join(', ')})` : node.path;
      return `${quoted(name)} ${from}--${to} ${quoted(target)} : ${quoted(label)}`;
    });
  });
}

function caches(name: string, spec: ModelSpec, specs: Specs): string[] {
  return spec.cache.flatMap(({ name: field, path, sync }) => {
    const { legs } = copyRouteOf(spec.schema, path, (model) => specs.get(model)?.schema);
    const source = legs.findLast(({ link }) => link)?.link?.target;
    const label = quoted(`${field} (${sync ? 'synced cache' : 'cache'})`);
    return source ? [`${quoted(name)} }o..o| ${quoted(source)} : ${label}`] : [];
  });
}

/** Each state is a box. These lines have no arrowheads, so each label says where it leads. */
function machines(name: string, spec: ModelSpec): string[] {
  return machinesOf(spec).flatMap(({ path, initial, actions }) => {
    const box = (state: string): string => quoted(`${name}.${path} (${state})`);
    const moves = actions.flatMap(({ name: action, from, to }) =>
      from.map((state) => `${box(state)} ||..|| ${box(to)} : ${quoted(`${action} (to ${to})`)}`),
    );
    return [`${quoted(name)} ||..|| ${box(initial)} : "starts as"`, ...moves];
  });
}

export function generateDiagram(specs: Specs): string {
  const models = inOrder(specs);
  const lines = [entity, references, caches, machines].flatMap((draw) =>
    models.flatMap(([name, spec]) => draw(name, spec, specs)),
  );
  return `erDiagram\n${lines.map((line) => `  ${line}\n`).join('')}`;
}
