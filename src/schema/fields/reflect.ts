import isEqual from 'lodash/isEqual';
import type { Schema, SchemaType, VirtualType } from 'mongoose';
import { joinPath } from '../../base/paths';
import { isList, toList, type Row } from '../../base/values';
import { embeddedVariantsOf } from '../../mongoose/embedded-discriminators';
import { aliasesOf, elementTypeOf, isAlwaysRequired, virtualsOf } from '../../mongoose/schemas';
import { SCALAR_TYPES } from '../scalars';
import { annotationOf, withOwnRules } from './bound-rules';
import { constraintsOf, NO_CONSTRAINTS } from './constraints';
import { nodeAt, partsOf } from './lookup';
import type { FieldAccess, FieldNode, ObjectNode, Relation, Rule, RuleList } from './nodes';
import { endsTree, rulesAtEnd } from './recursion';
import { withRulesOf, withVariants } from './variants';

const ACTIONS = ['read', 'create', 'update'] as const;
const OPEN: FieldAccess = { read: [], create: [], update: [] };

function restrict(inherited: FieldAccess, options: Row): FieldAccess {
  const { readAccess, createAccess, updateAccess, writeAccess } = options;
  if (!options.hash && (readAccess ?? createAccess ?? updateAccess ?? writeAccess) === undefined)
    return inherited;
  const add = (lists: readonly RuleList[], rules: unknown): readonly RuleList[] => {
    if (rules === undefined) return lists;
    const list = toList(rules as Rule | Rule[]);
    return list.includes('all') ? lists : [...lists, list];
  };
  return {
    ...inherited,
    read: add(inherited.read, options.hash ? 'none' : options.readAccess),
    create: add(inherited.create, createAccess ?? writeAccess),
    update: add(inherited.update, updateAccess ?? writeAccess),
  };
}

/** A parent's rules are inherited already, unless the field was copied from under it. */
function restrictOnce(inherited: FieldAccess, options: Row): FieldAccess {
  const added = restrict(OPEN, options);
  const isInherited = ACTIONS.every((action) =>
    added[action].every((list) => inherited[action].some((other) => isEqual(other, list))),
  );
  return isInherited ? inherited : restrict(inherited, options);
}

function accessOf(inherited: FieldAccess, options: Row): FieldAccess {
  const { parents = [], scopes = [] } = annotationOf(options) ?? {};
  const outer = scopes.reduce(restrict, parents.reduce(restrictOnce, inherited));
  return restrict(outer, withOwnRules(options));
}

/** `ref` may be a name, a model, or a function that picks one per document. */
function targetName(ref: unknown): string | undefined {
  return typeof ref === 'string' ? ref : (ref as { modelName?: string } | undefined)?.modelName;
}

function relationOf(options: Row): Relation | undefined {
  const { ref, refPath, localField, foreignField, justOne, count } = options;
  if (!ref && !refPath) return undefined;
  return {
    ref: targetName(ref),
    refPath: typeof refPath === 'string' ? refPath : undefined,
    localField: typeof localField === 'string' ? localField : '',
    foreignField: typeof foreignField === 'string' ? foreignField : '',
    justOne: !!justOne,
    count: !!count,
  };
}

function reflectVirtual(
  virtualType: VirtualType<unknown>,
  path: string,
  inherited: FieldAccess,
): FieldNode {
  const { options } = virtualType as VirtualType<unknown> & { options: Row };
  return Object.freeze({
    kind: 'virtual',
    path,
    options,
    virtualType,
    access: accessOf(inherited, options),
    required: false,
    constraints: NO_CONSTRAINTS,
    relation: relationOf(options),
  });
}

/** `outer` holds the options of the array around an element, where `ref` may stand too. */
export function reflectPath(
  schemaType: SchemaType,
  path: string,
  inherited: FieldAccess = OPEN,
  outer: Row = {},
  parents: readonly Schema[] = [],
): FieldNode {
  const options = schemaType.options;
  const annotation = annotationOf(options);
  const elementType = elementTypeOf(schemaType);
  const isMap = schemaType.instance === 'Map';
  const sharesRules = elementType && (isMap || (!annotation && isList(options.type)));
  const access = accessOf(
    sharesRules ? restrict(inherited, withOwnRules(elementType.options)) : inherited,
    options,
  );
  const base = {
    path,
    options,
    schemaType,
    access,
    required: isAlwaysRequired(schemaType),
    constraints: constraintsOf(schemaType, annotation),
  };

  const describe = (): FieldNode => {
    if (annotation?.tuple) {
      const items = annotation.tuple.map((item) => reflectPath(item, path, access));
      // A tuple is read and written whole, so a rule on any position binds all of it.
      const parts = items.flatMap((item) => [item, ...partsOf(item)]);
      return { kind: 'tuple', items, ...base, access: withRulesOf(parts, access) };
    }
    if (elementType) {
      const kind = isMap ? 'map' : 'array';
      return { kind, element: reflectPath(elementType, path, access, options, parents), ...base };
    }
    const { schema } = schemaType;
    if (schema && endsTree(schema, parents)) {
      const end = rulesAtEnd(schemaType);
      return {
        ...base,
        kind: 'mixed',
        objectOnly: true,
        options: { ...options, hash: end.hash },
        access: restrict(access, end),
      };
    }
    if (schema) {
      const plain = { ...reflectSchema(schema, path, access, { parents }), ...base };
      const variants = embeddedVariantsOf(schemaType).map((variant) => {
        const within = { parents: [...parents, schema], base: plain };
        return {
          ...variant,
          node: { ...reflectSchema(variant.schema, path, access, within), ...base },
        };
      });
      return withVariants(plain, variants);
    }

    const type = SCALAR_TYPES.find((name) => name === schemaType.instance);
    if (!type) return { kind: 'mixed', objectOnly: !!annotation?.objectOnly, ...base };

    const { ref = outer.ref, refPath = outer.refPath } = options;
    if (!ref && !refPath) return { kind: 'scalar', type, ...base };
    return {
      kind: 'reference',
      type,
      ...base,
      options: { ...options, ref },
      ref: targetName(ref),
      refPath: typeof refPath === 'string' ? refPath : undefined,
    };
  };
  return Object.freeze(describe());
}

function objectNode(path: string, access: FieldAccess, schema?: Schema): ObjectNode {
  return Object.freeze({
    kind: 'object',
    path,
    access,
    schema,
    subdocument: !!schema,
    fields: new Map(),
    options: {},
    required: false,
    constraints: NO_CONSTRAINTS,
  });
}

interface Surroundings {
  /** Adds the rules that a path takes from outside the schema. */
  limit?: (path: string, rules: FieldAccess) => FieldAccess;
  parents?: readonly Schema[];
  /** Of an embedded discriminator, which shares the nodes of the paths that it inherits. */
  base?: ObjectNode;
}

/**
 * Reads the field tree from a Mongoose schema, not from its definition, so that what code has
 * added counts too, and so that plain Mongoose models have a tree like ours.
 */
export function reflectSchema(
  schema: Schema,
  prefix = '',
  access: FieldAccess = OPEN,
  { limit = (_path, rules) => rules, parents = [], base }: Surroundings = {},
): ObjectNode {
  const lineage = [...parents, schema];
  const root = objectNode(prefix, access, schema);

  const place = (name: string, node: FieldNode): void => {
    if (!name.includes('.')) return void (root.fields as Map<string, FieldNode>).set(name, node);
    const segments = name.split('.');
    const key = segments.pop() as string;
    let parent: FieldNode = root;
    for (const segment of segments) {
      const fields = parent.fields as Map<string, FieldNode>;
      const next: FieldNode =
        fields.get(segment) ?? objectNode(joinPath(parent.path, segment), access);
      // Mongoose repeats such a virtual on the subdocument's own schema.
      if (next.kind !== 'object' || next.subdocument) return;
      fields.set(segment, next);
      parent = next;
    }
    (parent.fields as Map<string, FieldNode>).set(key, node);
  };

  for (const [name, schemaType] of Object.entries(schema.paths)) {
    if (name.includes('$*')) continue;
    const inherited = base?.schema?.paths[name] === schemaType ? nodeAt(base, name) : undefined;
    place(
      name,
      inherited ??
        reflectPath(schemaType, joinPath(prefix, name), limit(name, access), {}, lineage),
    );
  }
  for (const [name, virtualType] of virtualsOf(schema)) {
    const aliased = aliasesOf(schema)[name];
    const source = aliased && schema.paths[aliased]?.options;
    // An alias is no more readable than the field that it stands for.
    const limits = source ? accessOf(limit(aliased, access), source) : access;
    place(name, reflectVirtual(virtualType, joinPath(prefix, name), limits));
  }
  return root;
}
