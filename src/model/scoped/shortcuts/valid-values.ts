// Runs a model's validators in one pass, with no promise and no document. It can only say that all
// have passed: for anything else, Mongoose validates, and words the error.

import { oncePer } from '../../../base/memo';
import { isList, type Row } from '../../../base/values';
import { dataOf, isDocument, rawArray } from '../../../mongoose/documents';
import { isPlainValidator, validatorsOf, type ValidatorEntry } from '../../../mongoose/schemas';
import {
  partsOf,
  type FieldNode,
  type ModelSpec,
  type ReferenceNode,
  type ScalarNode,
} from '../../../schema/fields';

type Test = (value: unknown) => boolean;

/** The types whose values are stored as a document holds them. */
export const isPlainLeaf = (node: FieldNode | undefined): node is ScalarNode | ReferenceNode =>
  !!node &&
  'type' in node &&
  ['String', 'Number', 'Boolean', 'Date', 'ObjectId'].includes(node.type);

/** Whether code, or the value itself, decides which model a link leads to or which fields there are. */
const isDecidedByCode = (node: FieldNode): boolean =>
  node.kind === 'object'
    ? !!node.variants
    : node.kind === 'reference' &&
      [node.options.ref, node.options.refPath].some((it) => typeof it === 'function');

function passes(check: ValidatorEntry['validator'], value: unknown): boolean {
  return !!(typeof check === 'function'
    ? check.call(undefined, value)
    : check?.test(value as string));
}

/** Code may add a validator at any time, so the list is read on each call. */
function ownTestOf({ schemaType, kind }: FieldNode): Test {
  if (!schemaType) return () => true;
  const isPlain = oncePer((entry: ValidatorEntry) => isPlainValidator(schemaType, entry));
  return (value) => {
    if (value === undefined) return !schemaType.isRequired;
    if (value === null && schemaType.isRequired) return false;
    return validatorsOf(schemaType).every(
      // That of a subdocument takes nothing but a document.
      (entry) =>
        isPlain(entry) &&
        ((kind === 'object' && entry.type === 'required') || passes(entry.validator, value)),
    );
  };
}

const leafTestOf = oncePer(ownTestOf);

/** Whether a field with no parts takes a value. It may throw. */
export const isValidAlone = (node: FieldNode, value: unknown): boolean =>
  !isDecidedByCode(node) && leafTestOf(node)(value);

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

/** The test of a plain row or of a document; false for a model that always needs Mongoose. */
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
