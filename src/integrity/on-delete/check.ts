// The checks of `onDelete` that need the other models, but no database.
import type { Schema } from 'mongoose';
import type { Diagnostic } from '../../base/errors';
import type { Filter } from '../../base/filters';
import { didYouMean } from '../../base/suggest';
import {
  fieldsBelow,
  isDefined,
  referencesOf,
  settingsOf,
  specOf,
  storedLinksAt,
  type DeleteRules,
  type DeleteStep,
  type Position,
} from '../../schema/fields';
import { checkRequiredCopies } from '../cache';
import { unknownPathsIn } from '../soft-delete';

/** Schemas by the names of their models. */
export type Schemas = ReadonlyMap<string, Schema>;

const LOAD_IT = 'Load it on the same connection.';

function error(at: Position, code: string, message: string, suggestion: string): Diagnostic {
  return { severity: 'error', code, message, suggestion, ...at };
}

function unknownModel(at: Position, message: string, name: string, all: Schemas): Diagnostic {
  return error(at, 'unknown-model', message, didYouMean(name, [...all.keys()]) ?? LOAD_IT);
}

function checkFields(name: string, schema: Schema, filter: Filter, at: Position): Diagnostic[] {
  const known = fieldsBelow(specOf(schema).root).map(({ path }) => path);
  const variants = [schema, ...Object.values<Schema>(schema.discriminators ?? {})];
  return unknownPathsIn(variants, filter).map((path) => {
    const suggestion = didYouMean(path, known) ?? `Name a field of ${name}.`;
    return error(at, 'unknown-path', `${name} has no field "${path}".`, suggestion);
  });
}

function checkTarget(step: DeleteStep, name: string, at: Position, all: Schemas): Diagnostic[] {
  const schema = all.get(name);
  if (!schema) return [unknownModel(at, `Unknown model: "${name}".`, name, all)];
  if (step.action !== 'delete' || isDefined(schema))
    return checkFields(name, schema, step.query ?? {}, step.at.query);
  const message = `${name} is a plain Mongoose model, whose rows could not be restored.`;
  return [error(at, 'invalid-step', message, 'Build it from a definition, or unset the link.')];
}

function checkForeignPaths(step: DeleteStep, owner: Schema, target: Schema): Diagnostic[] {
  const { root } = specOf(target);
  return step.paths.flatMap((path, index): Diagnostic[] => {
    const at = step.at.paths[index] as Position;
    const { node } = storedLinksAt(root, path)[0] ?? {};
    if (!node || (node.kind === 'scalar' && node.type !== owner.path('_id')?.instance)) {
      const known = referencesOf(root).map((reference) => reference.path);
      const suggestion = didYouMean(path, known) ?? `Name a reference of ${step.ref}.`;
      const message = `Invalid reference in foreign delete hook: ${step.ref} has no reference "${path}".`;
      return [error(at, 'unknown-path', message, suggestion)];
    }
    if (step.action !== 'unset' || !node.required) return [];
    const message = `"${path}" of ${step.ref} is required, so its rows are invalid once it is unset.`;
    return [{ ...error(at, 'invalid-step', message, 'Delete or reassign.'), severity: 'warning' }];
  });
}

function checkStep(step: DeleteStep, name: string, owner: Schema, all: Schemas): Diagnostic[] {
  if (!step.ref) {
    return step.paths.flatMap((path, index) =>
      // Where each row names its target's model, the deletion checks those that it meets.
      storedLinksAt(specOf(owner).root, path).flatMap(({ target }) =>
        target ? checkTarget(step, target, step.at.paths[index] as Position, all) : [],
      ),
    );
  }
  const target = all.get(step.ref);
  return [
    ...checkTarget(step, step.ref, step.at.ref, all),
    ...(target ? checkForeignPaths(step, owner, target) : []),
    ...checkFields(name, owner, step.to ?? {}, step.at.to),
  ];
}

export function checkRulesOf(name: string, rules: DeleteRules, all: Schemas): Diagnostic[] {
  const unknown = rules.guard?.models.filter((model) => !all.has(model.name)) ?? [];
  return [
    ...rules.steps.flatMap((step) => checkStep(step, name, all.get(name) as Schema, all)),
    ...unknown.map((model) =>
      unknownModel(model.at, `Unknown model "${model.name}".`, model.name, all),
    ),
  ];
}

/** What a deletion would get wrong in any of the models, each with its position. */
export function checkDeleteRules(all: Schemas): Diagnostic[] {
  return [...all].flatMap(([name, schema]) => {
    const { onDelete } = settingsOf(schema);
    return [...(onDelete ? checkRulesOf(name, onDelete, all) : []), ...checkRequiredCopies(schema)];
  });
}
