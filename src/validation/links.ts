// Checks the links that an input gives to its row. They are checked together, with the input as a
// whole, since a link may take its model from another field.
import mapValues from 'lodash/mapValues';
import pick from 'lodash/pick';
import set from 'lodash/set';
import { copyData } from '../base/copy';
import { isBlank, isList, isRecord, type Row } from '../base/values';
import {
  canRedirect,
  checkedLinksOf,
  failureOfLink,
  findFaults,
  linksAdded,
  type CheckedLink,
  type NewLink,
} from '../integrity/references';
import { castIds } from '../mongoose/casting';
import type { AnyModel } from '../mongoose/types';
import { childOf, nodeAt, specOf, variantNodeOf, type FieldNode } from '../schema/fields';
import { topLevelOf } from '../schema/rules';
import { ownId, sessionOfRun } from './checks';
import { isListChanges, takesListChanges } from './list-changes';
import type { Check, CheckSite, ValidationRun } from './shape';

/** A plain model checks only what its definition or its loader has asked for. */
function referencesToCheck(model: AnyModel, isScoped: boolean): readonly CheckedLink[] {
  const all = checkedLinksOf(model);
  if (isScoped) return all;
  return all
    .map((checked) => (checked.isAsked ? checked : { ...checked, check: false as const }))
    .filter(({ check, isAcyclic }) => check || isAcyclic);
}

/** The value with each `{ add, remove }` in it, at any depth, replaced by what it adds. */
function withAdditions(value: unknown, node: FieldNode | undefined): unknown {
  if (takesListChanges(node) && isListChanges(value)) return value.add;
  if (!node || node.kind === 'mixed') return value;
  if (isList(value)) return value.map((item, i) => withAdditions(item, childOf(node, String(i))));
  if (!isRecord(value)) return value;
  const own = node.kind === 'object' ? variantNodeOf(node, value) : node;
  return mapValues(value, (item, key) => withAdditions(item, childOf(own, key)));
}

function linksGivenBy(
  input: Row,
  model: AnyModel,
  isUpdate: boolean,
  run: ValidationRun,
): NewLink[] {
  const keys = Object.keys(input);
  const references = referencesToCheck(model, run.caller.isScoped).filter((checked) =>
    keys.some((key) => canRedirect(key, checked)),
  );
  if (references.length === 0) return [];
  const stored = isUpdate ? run.storedRowOf(model) : undefined;
  const after = { ...stored, ...copyData(pick(stored, topLevelOf(keys))) };
  const { root } = specOf(model.schema);
  for (const key of keys)
    set(after, key.split('.'), copyData(withAdditions(input[key], nodeAt(root, key))));
  const id = isUpdate ? ownId(model, run) : (input._id ?? input.id);
  [after._id] = isBlank(id) ? [] : castIds(model.schema.path('_id'), [id]);
  return linksAdded(references, stored, after);
}

async function reportFaults(
  model: AnyModel,
  links: NewLink[],
  { run, path }: CheckSite,
): Promise<void> {
  for (const fault of await findFaults(links, run.caller, { session: sessionOfRun(model, run) })) {
    const { leaf, path: inner, predicate } = failureOfLink(fault);
    run.report(leaf, [...path, ...inner], predicate);
  }
}

export function linksCheck(model: AnyModel, isUpdate: boolean): Check {
  return {
    runsOnPartial: true,
    run(input, site) {
      const links = isRecord(input) ? linksGivenBy(input, model, isUpdate, site.run) : [];
      return links.length > 0 ? reportFaults(model, links, site) : undefined;
    },
  };
}
