// Shapes are never changed: each edit returns a new tree that shares what it left alone.
import { ImplementationError } from '../base/errors';
import { toPathTree, type PathTree } from '../base/path-trees';
import { isNeeded, type ObjectForm, type Shape } from './shape';

type Fields = Map<string, Shape>;

/** The object that a shape is, or that it is a list of. */
export function objectFormOf({ form }: Shape): ObjectForm | undefined {
  if (form.kind === 'list') return objectFormOf(form.element);
  if (form.kind === 'choice') return form.options.map(objectFormOf).find(Boolean);
  return form.kind === 'object' ? form : undefined;
}

/** Changes the fields of the object that a shape is, or is a list of. */
export function editFields(shape: Shape, edit: (fields: Fields) => void): Shape {
  const { form } = shape;
  if (form.kind === 'list')
    return { ...shape, form: { ...form, element: editFields(form.element, edit) } };
  if (form.kind === 'choice') {
    const options = form.options.map((option) =>
      objectFormOf(option) ? editFields(option, edit) : option,
    );
    const choose: typeof form.choose = (value, run) =>
      options[form.options.indexOf(form.choose(value, run))] as Shape;
    return { ...shape, form: { ...form, options, choose } };
  }
  if (form.kind !== 'object')
    throw new ImplementationError('Only the validation of an object has fields.');

  const fields = new Map(form.fields);
  edit(fields);
  // A field that is no longer input must still survive the replacing of its parent.
  const locked =
    form.locked && [...form.locked, ...form.fields.keys()].filter((key) => !fields.has(key));
  const implied = shape.implied && [...fields.values()].some(isNeeded);
  return { ...shape, implied, form: { ...form, fields, locked } };
}

function unknownField(path: string): never {
  throw new ImplementationError(`The validation has no field "${path}".`);
}

export function shapeAt(root: Shape, path: string): Shape {
  return path
    .split('.')
    .reduce((shape, key) => objectFormOf(shape)?.fields.get(key) ?? unknownField(path), root);
}

function pickTree(shape: Shape, tree: PathTree): Shape {
  return editFields(shape, (fields) => {
    for (const [key, field] of fields) {
      const below = tree.get(key);
      if (!below) fields.delete(key);
      else if (below !== true) fields.set(key, pickTree(field, below));
    }
  });
}

function omitTree(shape: Shape, tree: PathTree): Shape {
  return editFields(shape, (fields) => {
    for (const [key, below] of tree) {
      const field = fields.get(key);
      if (below === true) fields.delete(key);
      else if (field) fields.set(key, omitTree(field, below));
    }
  });
}

export const pickPaths = (shape: Shape, paths: string[]): Shape =>
  pickTree(shape, toPathTree(paths));

export const omitPaths = (shape: Shape, paths: string[]): Shape =>
  omitTree(shape, toPathTree(paths));

/** Requires a field, and the objects on the way to it. */
export function requirePath(shape: Shape, path: string, segments = path.split('.')): Shape {
  const [key = '', ...rest] = segments;
  return editFields(shape, (fields) => {
    const field = fields.get(key) ?? unknownField(path);
    const inner = rest.length > 0 ? requirePath(field, path, rest) : field;
    const presence =
      rest.length > 0 && field.form.kind === 'object' ? { implied: true } : { required: true };
    fields.set(key, {
      ...inner,
      ...presence,
      demanded: true,
      nullable: false,
      blank: inner.blank && 'refuse',
      castBlank: inner.castBlank && 'refuse',
    });
  });
}

/** Sets a field, making the objects on the way to it where they are missing. */
export function setPath(
  shape: Shape,
  segments: string[],
  make: (current: Shape | undefined) => Shape,
): Shape {
  const [key = '', ...rest] = segments;
  const unknownKeys = objectFormOf(shape)?.unknownKeys ?? 'refuse';
  return editFields(shape, (fields) => {
    const current = fields.get(key);
    const parent = current ?? { form: { kind: 'object', fields: new Map(), unknownKeys } };
    fields.set(key, rest.length > 0 ? setPath(parent, rest, make) : make(current));
  });
}
