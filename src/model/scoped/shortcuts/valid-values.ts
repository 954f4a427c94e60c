// Runs a model's validators in one pass, with no promise and no document. It can only say that all
// have passed: for anything else, Mongoose validates, and words the error.

import { oncePer } from '../../../base/memo';
import { isList, type Row } from '../../../base/values';
import { dataOf, isDocument, rawArray } from '../../../mongoose/documents';
import { validatorsOf, type ValidatorEntry } from '../../../mongoose/schemas';
import {
  partsOf,
  type FieldNode,
  type ModelSpec,
  type ReferenceNode,
  type ScalarNode,
} from '../../../schema/fields';
import { addedValidator } from '../../../schema/scalars';

type Test = (value: unknown) => boolean;

/** The types whose values are stored as a document holds them. */
export const isPlainLeaf = (node: FieldNode | undefined): node is ScalarNode | ReferenceNode =>
  !!node &&
  'type' in node &&
  ['String', 'Number', 'Boolean', 'Date', 'ObjectId'].includes(node.type);

/** Whether code that may read the document, or ask the database, says what is valid or what is meant. */
function isDecidedByCode(node: FieldNode): boolean {
  const { constraints, options, schemaType, required } = node;
  if (node.kind === 'virtual') return false;
  return (
    constraints.functions.length > 0 ||
    !!addedValidator(constraints.validator) ||
    [options.enum, options.ref, options.refPath].some((option) => typeof option === 'function') ||
    !!schemaType?.isRequired !== required ||
    (node.kind === 'object' && !!node.variants)
  );
}

function passes(check: ValidatorEntry['validator'], value: unknown): boolean {
  const outcome =
    typeof check === 'function' ? check.call(undefined, value) : check?.test(value as string);
  // A promise is no answer yet.
  return !!outcome && typeof outcome !== 'object';
}

function ownTestOf({ schemaType, kind, required }: FieldNode): Test {
  const checks = (schemaType ? validatorsOf(schemaType) : [])
    // That of a subdocument takes nothing but a document.
    .filter(({ type }) => kind !== 'object' || type !== 'required')
    .map(({ validator }) => validator);

  return (value) =>
    value === undefined || (value === null && required)
      ? !required
      : checks.every((check) => passes(check, value));
}

function partsTestOf(node: FieldNode): Test | undefined {
  if (node.kind === 'object') {
    const tests = [...node.fields]
      .filter(([, field]) => field.kind !== 'virtual')
      .map(([key, field]) => ({ key, test: testOf(field) }));
    return (value) => {
      if (node.subdocument && (value === undefined || value === null)) return true;
      const values = isDocument(value) ? dataOf(value) : (value as Row | undefined);
      return tests.every(({ key, test }) => test(values?.[key]));
    };
  }
  if (!('element' in node)) return undefined;
  const test = testOf(node.element);
  return (value) =>
    value === undefined ||
    value === null ||
    (isList(value) ? rawArray(value) : [...(value as Map<string, unknown>).values()]).every(test);
}

function testOf(node: FieldNode): Test {
  const [own, parts] = [ownTestOf(node), partsTestOf(node)];
  return parts ? (value) => own(value) && parts(value) : own;
}

/** The test of a plain row or of a document; false for a model whose validators need Mongoose. */
export const validityTestOf = oncePer(({ root }: ModelSpec): Test | false => {
  if (partsOf(root).some(isDecidedByCode)) return false;
  const test = testOf(root);
  return (value) => {
    try {
      return test(value);
    } catch {
      return false;
    }
  };
});
