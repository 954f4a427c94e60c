import type { Schema, SchemaType, VirtualType } from 'mongoose';
import { joinPath } from '../../base/paths';
import { isList, toList, type Row } from '../../base/values';
import { aliasesOf, elementTypeOf, isAlwaysRequired, virtualsOf } from '../../mongoose/schemas';
import { SCALAR_TYPES } from '../scalars';
import { constraintsOf, NO_CONSTRAINTS } from './constraints';
import { partsOf } from './lookup';
import type {
  Annotation,
  FieldAccess,
  FieldNode,
  ObjectNode,
  Relation,
  Rule,
  RuleList,
} from './nodes';
import { endsTree, rulesAtEnd } from './recursion';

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

function annotationOf(options: Row): Annotation | undefined {
  return options._annotation as Annotation | undefined;
}

function accessOf(inherited: FieldAccess, options: Row): FieldAccess {
  return restrict(annotationOf(options)?.scopes?.reduce(restrict, inherited) ?? inherited, options);
}

/** A tuple is read and written whole, so a rule on any position binds all of it. */
function withRulesOf(items: FieldNode[], access: FieldAccess): FieldAccess {
  const parts = items.flatMap((item) => [item, ...partsOf(item)]);
  const merged = (action: 'read' | 'create' | 'update'): RuleList[] => [
    ...new Set([...access[action], ...parts.flatMap((part) => part.access[action])]),
  ];
  return { ...access, read: merged('read'), create: merged('create'), update: merged('update') };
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
    sharesRules ? restrict(inherited, elementType.options) : inherited,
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

  // Node 20 is several times slower with a literal that starts with a spread and then adds keys.
  const describe = (): FieldNode => {
    if (annotation?.tuple) {
      const items = annotation.tuple.map((item) => reflectPath(item, path, access));
      return { kind: 'tuple', items, ...base, access: withRulesOf(items, access) };
    }
    if (elementType) {
      const kind = isMap ? 'map' : 'array';
      return { kind, element: reflectPath(elementType, path, access, options, parents), ...base };
    }
    const { schema } = schemaType;
    if (schema && endsTree(schema, parents)) {
      return {
        ...base,
        kind: 'mixed',
        objectOnly: true,
        access: restrict(access, rulesAtEnd(schema)),
      };
    }
    if (schema) return { ...reflectSchema(schema, path, access, undefined, parents), ...base };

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

function objectNode(path: string, access: FieldAccess, subdocument: boolean): ObjectNode {
  return Object.freeze({
    kind: 'object',
    path,
    access,
    subdocument,
    fields: new Map(),
    options: {},
    required: false,
    constraints: NO_CONSTRAINTS,
  });
}

/**
 * Reads the field tree from a Mongoose schema, not from its definition, so that what code has
 * added counts too, and so that plain Mongoose models have a tree like ours. `limit` adds
 * the rules that a path takes from outside the schema.
 */
export function reflectSchema(
  schema: Schema,
  prefix = '',
  access: FieldAccess = OPEN,
  limit = (_path: string, rules: FieldAccess): FieldAccess => rules,
  parents: readonly Schema[] = [],
): ObjectNode {
  const lineage = [...parents, schema];
  const root = objectNode(prefix, access, true);

  const place = (name: string, node: FieldNode): void => {
    const segments = name.split('.');
    const key = segments.pop() as string;
    let parent: FieldNode = root;
    for (const segment of segments) {
      const fields = parent.fields as Map<string, FieldNode>;
      const next: FieldNode =
        fields.get(segment) ?? objectNode(joinPath(parent.path, segment), access, false);
      // Mongoose repeats such a virtual on the subdocument's own schema.
      if (next.kind !== 'object' || next.subdocument) return;
      fields.set(segment, next);
      parent = next;
    }
    (parent.fields as Map<string, FieldNode>).set(key, node);
  };

  for (const [name, schemaType] of Object.entries(schema.paths)) {
    if (!name.includes('$*'))
      place(
        name,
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
