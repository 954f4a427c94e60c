// The inputs of create and update, from the shapes of their validations.
import { GraphQLID } from 'graphql';
import { innermost, type FieldNode } from '../../schema/fields';
import { Validation, validationFor, type ObjectForm, type Shape } from '../../validation';
import { descriptionOf } from '../generate';
import { isHidden, type Catalog, type ServedModel } from './catalog';
import { hasAny, listInput, objectInput, plainInput, type Input, type Inputs } from './input';
import { pascalCase } from './names';

/** Undefined if no caller may write any field. Nothing is non-null: the validation says what is missing. */
export function writeInput(
  { scalars, typeNames }: Catalog,
  served: ServedModel,
  purpose: 'Create' | 'Update',
): Input | undefined {
  const isUpdate = purpose === 'Update';

  function object({ fields }: ObjectForm, node: FieldNode, inList: boolean): Input | undefined {
    const inputs: Inputs = [...fields].map(([key, shape]) => [key, field(shape)]);
    if (!hasAny(inputs)) return undefined;
    // By its id, an element keeps the guarded values that it had.
    if (isUpdate && inList && node.kind === 'object' && node.fields.has('_id'))
      inputs.unshift(['id', plainInput(GraphQLID)]);
    const name = typeNames.claim(`${served.name}${pascalCase(node.path)}${purpose}Input`);
    return objectInput(name, () => inputs);
  }

  function value({ form, origin }: Shape, inList = false): Input | undefined {
    const node = origin?.node as FieldNode;
    if (form.kind === 'object') return object(form, node, inList);
    if (node.path === '_id') return plainInput(GraphQLID);
    if (form.kind !== 'list')
      return plainInput('type' in node ? scalars.of(node, served.name) : scalars.json);
    const element = value(form.element, true);
    return element && listInput(element);
  }

  function field(shape: Shape): Input | undefined {
    const node = shape.origin?.node;
    const input = node && !isHidden(node) ? value(shape) : undefined;
    const notes = [node && descriptionOf(node), shape.required && !isUpdate && 'Required.'];
    return input && { ...input, description: notes.filter(Boolean).join('\n\n') || undefined };
  }

  const { form } = Validation.shapeOf(
    validationFor(served.model, `get${purpose}Validation`),
  ) as Shape;
  return object(form as ObjectForm, served.spec.root, false);
}

/** The lists that take `{ add, remove }`, within the objects that hold them. Undefined if there are none. */
export function listsInput(
  { scalars, typeNames }: Catalog,
  served: ServedModel,
): Input | undefined {
  function object({ fields }: ObjectForm, node: FieldNode): Input | undefined {
    const inputs: Inputs = [...fields].map(([key, shape]) => [key, field(shape)]);
    if (!hasAny(inputs)) return undefined;
    return objectInput(
      typeNames.claim(`${served.name}${pascalCase(node.path)}ListsInput`),
      () => inputs,
    );
  }

  function field({ form, origin }: Shape): Input | undefined {
    if (!origin || isHidden(origin.node)) return undefined;
    if (form.kind === 'object') return object(form, origin.node);
    const element = innermost(origin.node);
    const isChangeable = form.kind === 'list' && form.takesChanges && 'type' in element;
    return isChangeable ? listInput(plainInput(scalars.of(element, served.name))) : undefined;
  }

  const { form } = Validation.shapeOf(validationFor(served.model, 'getUpdateValidation')) as Shape;
  return object(form as ObjectForm, served.spec.root);
}
