// Reads `onDelete`. What needs the other models is checked in on-delete/check.ts.
import { isOperatorObject } from '../../base/filters';
import { isList, isRecord, toList, type Row } from '../../base/values';
import {
  fieldNamedBy,
  nodeAt,
  storedLinksAt,
  trailOf,
  type DeleteGuard,
  type DeleteRules,
  type DeleteStep,
  type ModelSpec,
  type ObjectNode,
} from '../fields';
import { checkKeys } from './check-keys';
import { keySchemas } from './key-schemas';
import type { JsonPath, Source } from './source';

const STRICT = { strict: true };

const holdsOperator = (value: unknown): boolean =>
  isOperatorObject(value) ||
  ((isRecord(value) || isList(value)) && Object.values(value).some(holdsOperator));

/** Each mistake that the keys of a step can make together: where, what and the mend. */
function contradictionsIn(step: Row): [key: string, message: string, suggestion: string][] {
  const has = (key: string): boolean => step[key] !== undefined;
  const { action = 'delete', to } = step;
  const isValues = isRecord(to) && Object.keys(to).length > 0;
  const hasOperators =
    isRecord(to) &&
    (isOperatorObject(to) ||
      Object.values(to).some((value) => !fieldNamedBy(value) && holdsOperator(value)));
  const rules: [boolean, string, string, string][] = [
    [
      has('path') === has('paths'),
      'paths',
      'Clean hook must define either "path" or "paths".',
      'Write one of the two.',
    ],
    [
      !has('ref') && action !== 'delete',
      'action',
      'Only a step with "ref" can unset or reassign.',
      'Name the model that holds the link in "ref".',
    ],
    [
      !has('ref') && step.match === 'all',
      'match',
      'Only a step with "ref" can match all of its paths.',
      'Add "ref", or remove "match".',
    ],
    [
      has('ref') && step.orphansOnly === true,
      'orphansOnly',
      '"orphansOnly" is for what this document points at.',
      'Remove "ref" or "orphansOnly".',
    ],
    [
      action === 'reassign' && (!isValues || hasOperators),
      'to',
      'A reassignment needs "to", with plain values.',
      'Write the fields of the row that takes over, such as { "slug": "uncategorized" }.',
    ],
    [
      action !== 'reassign' && has('to'),
      'to',
      '"to" belongs to a reassignment; without one, the step would ignore it.',
      'Add "action": "reassign", or remove "to".',
    ],
  ];
  return rules.filter(([applies]) => applies).map(([, ...mistake]) => mistake);
}

function readStep(content: unknown, at: JsonPath, source: Source): DeleteStep[] {
  if (!isRecord(content)) {
    const suggestion = 'Write { "path": "profile" } or { "ref": "Shop", "path": "owner" }.';
    source.error(at, { code: 'invalid-step', message: 'A step must be an object.', suggestion });
    return [];
  }
  const errorCount = source.errors.length;
  const step = checkKeys(content, keySchemas().STEP_OPTIONS, at, source, STRICT);
  if (source.errors.length > errorCount) return [];
  const contradictions = contradictionsIn(step);
  for (const [key, message, suggestion] of contradictions)
    source.error(key in step ? [...at, key] : at, { code: 'invalid-step', message, suggestion });
  if (contradictions.length > 0) return [];

  const locate = (...keys: JsonPath): DeleteStep['at']['ref'] => source.locate([...at, ...keys]);
  const paths = toList(step.paths ?? step.path);
  return [
    {
      ref: step.ref,
      paths,
      matchAll: step.match === 'all' && paths.length > 1,
      query: step.query,
      action: step.action ?? 'delete',
      to: step.to,
      orphansOnly: !!step.orphansOnly,
      at: {
        ref: locate('ref'),
        query: locate('query'),
        to: locate('to'),
        paths: step.paths?.map((_, index) => locate('paths', index)) ?? [locate('path')],
      },
    },
  ];
}

function readGuard(content: Row, source: Source): DeleteGuard {
  const at = ['onDelete', 'errorOnReferenced'];
  const lists = checkKeys(content, keySchemas().GUARD_OPTIONS, at, source, STRICT);
  if (lists.only && lists.except) {
    source.error([...at, 'except'], {
      code: 'invalid-option',
      message: '"errorOnReferenced" takes "only" or "except", not both.',
      suggestion: 'Remove one of the two.',
    });
  }
  const mode = lists.only ? 'only' : 'except';
  const models = toList(lists[mode]).map((model, index) => ({
    name: model,
    at: source.locate([...at, mode, ...(isList(lists[mode]) ? [index] : [])]),
  }));
  return { mode, models };
}

export function readOnDelete(content: Row | undefined, source: Source): DeleteRules | undefined {
  if (!content) return undefined;
  const options = checkKeys(content, keySchemas().ON_DELETE_OPTIONS, ['onDelete'], source, STRICT);
  const { clean = [], errorOnReferenced: guard, queries = false } = options;
  return {
    steps: clean.flatMap((step, index) => readStep(step, ['onDelete', 'clean', index], source)),
    guard: guard ? readGuard(guard === true ? {} : guard, source) : undefined,
    queries,
  };
}

function checkNamedFields({ to = {}, at }: DeleteStep, root: ObjectNode, source: Source): void {
  for (const path of Object.values(to).flatMap((value) => fieldNamedBy(value) ?? [])) {
    const node = nodeAt(root, path);
    const isOneValue =
      (node?.kind === 'scalar' || node?.kind === 'reference') &&
      trailOf(root, path)
        .slice(0, -1)
        .every(({ kind }) => kind === 'object');
    if (isOneValue) continue;
    source.diagnostics.push({
      severity: 'error',
      code: 'unknown-path',
      message: `"$field" names "${path}", which is no single value of this model.`,
      suggestion: 'Name a field of the deleted row that is in no array or Map.',
      ...at.to,
    });
  }
}

export function checkLocalSteps({ onDelete, root }: ModelSpec, source: Source): void {
  for (const step of onDelete?.steps ?? []) {
    const { ref, paths, at } = step;
    checkNamedFields(step, root, source);
    if (ref) continue;
    for (const [index, path] of paths.entries()) {
      if (storedLinksAt(root, path)[0]?.node.kind === 'reference') continue;
      source.diagnostics.push({
        severity: 'error',
        code: 'unknown-path',
        message: `Invalid reference in local delete hook: "${path}".`,
        suggestion: 'Name a reference of this model, or add "ref" for a path of another.',
        ...(at.paths[index] as DeleteStep['at']['ref']),
      });
    }
  }
}
