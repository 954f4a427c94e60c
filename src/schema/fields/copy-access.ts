// A copy with no `readAccess` of its own is no more readable than its source.
import type { Schema } from 'mongoose';
import { isWithin, overlaps } from '../../base/paths';
import { withOwnRules } from './bound-rules';
import { innermost, isBookkeeping, isDeselected, nodeAt, partsOf } from './lookup';
import { spellOut, wordsOf } from './named-rules';
import type { FieldAccess, FieldNode, NamedSchema, ObjectNode, Rule, RuleList } from './nodes';
import { reflectSchema } from './reflect';
import { copyRouteOf, type Leg, type SchemaLookup } from './routes';
import { settingsOf, type CacheSetting } from './settings';

const NO_ONE: RuleList = ['none'];

/** Lists of rules, and the models without which they are provisional. */
interface Limits {
  read: RuleList[];
  sources: NamedSchema[];
  awaits: string[];
}

/** Whether the rule tests the row, in either model: on the copy's row it would test the wrong one. */
function needsRow(rule: Rule, roots: ObjectNode[]): boolean {
  if (typeof rule !== 'string') return 'where' in rule;
  const isOwnership = ['user', 'owner'].includes(rule);
  return rule === 'self' || (isOwnership && roots.some(({ fields }) => fields.has(rule)));
}

/** A scope of the source goes too where the copy's model has it among its `names` of rules. */
function withoutRowRules(list: RuleList, roots: ObjectNode[], names: string[]): RuleList {
  const kept = list.filter(
    (rule) => !needsRow(rule, roots) && !wordsOf(rule).some((word) => names.includes(word)),
  );
  return kept.length > 0 ? kept : NO_ONE;
}

function isHidden(node: FieldNode): boolean {
  return isDeselected(node) || (isBookkeeping(node.path) && !/(^|\.)_id$/.test(node.path));
}

/** The fields that a leg passes and, where it ends in an object, those that it copies along. */
function fieldsOn({ nodes }: Leg): FieldNode[] {
  return [...nodes, ...partsOf(nodes.at(-1) as FieldNode)];
}

function hasOwnRule(root: ObjectNode, { name }: CacheSetting): boolean {
  const node = nodeAt(root, name);
  return (
    !!node &&
    [node, innermost(node)].some(({ options }) => withOwnRules(options).readAccess !== undefined)
  );
}

function limitsOf(
  schema: Schema,
  cache: CacheSetting,
  lookup: SchemaLookup,
  parents: CacheSetting[] = [],
): Limits {
  const { legs, awaits, fault } = copyRouteOf(schema, cache.path, lookup);
  if (awaits || fault || parents.includes(cache))
    return { read: [NO_ONE], sources: [], awaits: awaits ? [awaits] : [] };

  const limits: Limits = { read: [], sources: [], awaits: [] };
  const names = Object.keys(settingsOf(schema).rules ?? {});
  legs.forEach((leg, depth) => {
    const settings = settingsOf(leg.schema);
    const fields = fieldsOn(leg);
    const inherited = settings.cache
      .filter((other) => overlaps(leg.path, other.name) && !hasOwnRule(leg.root, other))
      .map((other) => limitsOf(leg.schema, other, lookup, [...parents, cache]));
    const roots = [leg.root, (legs[0] as Leg).root];
    const portable = (list: RuleList): RuleList =>
      depth === 0 ? list : withoutRowRules(spellOut(list, settings.rules), roots, names);

    const read = [
      ...fields.flatMap((field) => (isHidden(field) ? [NO_ONE] : field.access.read)),
      ...inherited.flatMap((other) => other.read),
    ];
    const modelName = legs[depth - 1]?.link?.target;
    if (modelName) limits.sources.push({ modelName, schema: leg.schema });
    limits.read.push(...[...new Set(read)].map(portable));
    limits.sources.push(...inherited.flatMap((other) => other.sources));
    limits.awaits.push(...inherited.flatMap((other) => other.awaits));
  });
  return limits;
}

/** The field tree with the limits that copies take from their sources. */
export function reflectWithCopies(
  schema: Schema,
  lookup: SchemaLookup,
): { root: ObjectNode; awaits: string[] } {
  const plain = reflectSchema(schema);
  const copies = settingsOf(schema)
    .cache.filter((cache) => !hasOwnRule(plain, cache))
    .map((cache) => ({ name: cache.name, ...limitsOf(schema, cache, lookup) }));
  if (copies.length === 0) return { root: plain, awaits: [] };

  const limit = (path: string, access: FieldAccess): FieldAccess => {
    const copy = copies.find(({ name }) => isWithin(path, name));
    if (!copy) return access;
    const { read, sources } = copy;
    return {
      ...access,
      read: [...access.read, ...read],
      ...(sources.length > 0 && { sources }),
    };
  };
  return {
    root: reflectSchema(schema, '', undefined, { limit }),
    awaits: copies.flatMap(({ awaits }) => awaits),
  };
}
