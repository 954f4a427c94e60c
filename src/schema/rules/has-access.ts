import mongoose, { type Schema } from 'mongoose';
import { ImplementationError } from '../../base/errors';
import { conditionsOf } from '../../base/filters';
import { isObjectId, isRecord, toList } from '../../base/values';
import { isDocument, schemaOf } from '../../mongoose/documents';
import { draftSpec, specOf, type Rule } from '../fields';
import { latestRoles } from '../roles';
import { callerOf, type AccessContext } from './caller';
import { topLevelOf } from './match';
import { Guard, type RuleSubject } from './rules';

/** A plain object has no model, so its own keys and those that the rules name stand in for one. */
function subjectOf(document: unknown, rules: Rule[]): RuleSubject {
  if (isDocument(document)) return specOf(schemaOf(document));
  const row = isRecord(document) ? document : {};
  const named = rules.flatMap((rule) =>
    typeof rule === 'string' ? [] : conditionsOf(rule.where ?? {}).map(([path]) => path),
  );
  const keys = topLevelOf([...['owner', 'user'].filter((key) => key in row), ...named]).filter(
    (key) => !key.startsWith('$'),
  );
  const paths = Object.fromEntries(
    keys.map((key) => [key, { type: isObjectId(row[key]) ? 'ObjectId' : 'Mixed' }]),
  );
  const { root } = draftSpec(
    new mongoose.Schema(paths, { suppressReservedKeysWarning: true }) as Schema,
  );
  return { root, roles: latestRoles() };
}

/**
 * Whether a rule list allows the caller. Rules on rows test `context.document`.
 *
 * @example
 * hasAccess(['owner', 'admin'], { authUser, scopes, document: shop });
 */
export function hasAccess(rules: Rule | readonly Rule[], context: AccessContext = {}): boolean {
  const list = toList(rules);
  const { document } = context;
  const row = isRecord(document) ? { _id: document.id, ...document } : document;
  const guard = new Guard([list], subjectOf(document, list));
  if (guard.crosses)
    throw new ImplementationError(
      'hasAccess() cannot test a rule that crosses a relation. Use can() of "await Model.as(context).resolve()".',
    );
  return guard.allows(callerOf(context), row);
}
